"""The `[map]` section: what the page shows under the field."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from pydantic import field_validator, model_validator

from isobit.estimator.settings.section import Pair, Section

IMAGE_TYPES = {
    ".png": "image/png",
    ".jpg": "image/jpeg",
    ".jpeg": "image/jpeg",
    ".webp": "image/webp",
    ".svg": "image/svg+xml",
}
TILE_ORIGIN = re.compile(r"https?://[A-Za-z0-9.-]+(:\d+)?(?=/)")


class MapSettings(Section):
    image: str | None = None
    bounds: tuple[Pair, Pair] | None = None
    """The image's lower left and upper right corners. None is the domain's bounding box."""
    tiles: str | None = None
    attribution: str = ""

    def notices(self, folder: Path, geographic: bool) -> Iterator[str]:
        if self.image and not (folder / self.image).is_file():
            yield f"map.image: there is no file {folder / self.image}, so the map has no floor plan"
        if self.tiles and not geographic:
            yield "map.tiles is not used: tiles need sensors placed by lon and lat"

    @field_validator("image")
    @classmethod
    def _browsers_show_it(cls, name: str | None) -> str | None:
        if name is not None and not name.lower().endswith(tuple(IMAGE_TYPES)):
            raise ValueError(f"must end in one of {', '.join(IMAGE_TYPES)}")
        return name

    @field_validator("tiles")
    @classmethod
    def _is_a_tile_pattern(cls, url: str | None) -> str | None:
        if url is not None and not (TILE_ORIGIN.match(url) and all(f"{{{key}}}" in url for key in "zxy")):
            raise ValueError('must be an address such as "https://tiles.example.org/{z}/{x}/{y}.png"')
        return url

    @model_validator(mode="after")
    def _bounds_hold_the_image(self) -> Self:
        if self.bounds and not self.image:
            raise ValueError("bounds places an image: set image")
        if self.bounds and not all(low < high for low, high in zip(*self.bounds, strict=True)):
            raise ValueError("bounds is the image's lower left corner, then its upper right")
        return self
