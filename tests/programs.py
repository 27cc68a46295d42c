"""Programs from outside Python that some tests drive."""

import os
import shutil

import pytest


def require(program):
    """The program's path. Without it a test is skipped, except in continuous integration."""
    if path := shutil.which(program):
        return path
    return (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
