"""The type of the commands' paths."""

from pathlib import Path
from typing import Any

import click

from jaxmoea.files.disk import local_path


class LocalPath(click.Path):
    """A `Path` that is no URL."""

    def __init__(self, **options: Any) -> None:
        super().__init__(path_type=Path, **options)

    def convert(self, value: Any, param: Any, ctx: Any) -> Any:
        try:
            value = local_path(param.name, value)
        except ValueError as error:
            self.fail(str(error), param, ctx)
        return super().convert(value, param, ctx)
