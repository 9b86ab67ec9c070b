"""Agent dynamics, obstacle models and their exact discretisation."""
