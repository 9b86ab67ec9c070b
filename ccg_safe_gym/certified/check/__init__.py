"""The third step: from what is known and an offer to the action and its claims. It is trusted."""
