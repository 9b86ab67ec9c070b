"""Read the recordings of ROS 1 and ROS 2. The other modules here need the ``bags`` extra."""

import re
from pathlib import Path

ROS1_MAGIC, MCAP_MAGIC, SQLITE_MAGIC = b"#ROSBAG V2.0\n", b"\x89MCAP0\r\n", b"SQLite format 3\0"
FILE_NAME = re.compile(r"\.(db3|mcap|bag)(\.zstd|\.active)?$")


def is_bag(path: Path) -> bool:
    """Whether a path is meant as one, by its name or by how it starts."""
    if path.is_dir() or path.name == "metadata.yaml" or FILE_NAME.search(path.name):
        return True
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(16).startswith((ROS1_MAGIC, MCAP_MAGIC, SQLITE_MAGIC))
