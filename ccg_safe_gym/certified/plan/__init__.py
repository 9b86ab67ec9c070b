"""The second step: from what is known and a proposal to an offer. It works on copies, and may be wrong."""
