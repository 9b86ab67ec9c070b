"""``python -m ccg_safe_gym`` is ``ccg-gym``."""

from ccg_safe_gym.cli.main import main

if __name__ == "__main__":
    main()
