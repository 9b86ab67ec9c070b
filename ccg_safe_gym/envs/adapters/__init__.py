"""How ``SafetyShield`` is fitted to the env inside it."""
