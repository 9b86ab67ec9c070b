"""Certificates, their file, and the verifier, which shares no kernel with the shield."""
