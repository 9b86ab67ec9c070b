"""The verifier's own account of where each family of robots can be. It shares no kernel with the shield."""
