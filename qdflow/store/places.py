"""Where a result's arrays lie, in little memory. As the log has them, they would take more than all the rest of it."""

from collections.abc import Iterator, KeysView, Mapping
from typing import Any

Place = dict[str, Any]  # the `offset` and `shape` of an array that is packed in its commit, or the `path` of another
Places = Mapping[str, Place]  # by the arrays' names


class PackedPlaces(Places):
    """Of a result whose arrays are all packed. Results with the same shapes share a layout, and differ in its start."""

    __slots__ = ("_layout", "_start")

    def __init__(self, layout: dict[str, Place], start: int) -> None:
        self._layout, self._start = layout, start

    def __getitem__(self, name: str) -> Place:
        place = self._layout[name]
        return place | {"offset": place["offset"] + self._start}

    def __contains__(self, name: object) -> bool:
        return name in self._layout

    def __iter__(self) -> Iterator[str]:
        return iter(self._layout)

    def __len__(self) -> int:
        return len(self._layout)

    def keys(self) -> KeysView[str]:
        return self._layout.keys()


class Layouts:
    """Those of one commit."""

    def __init__(self) -> None:
        self._known: dict[tuple[object, ...], dict[str, Place]] = {}

    def compact(self, places: Places) -> Places:
        """The same places, as `PackedPlaces` if they can be."""
        try:
            start = next(iter(places.values()))["offset"]
            identity = tuple(
                [(name, it["offset"] - start, it.get("complex"), *it["shape"]) for name, it in places.items()]
            )
        except (KeyError, StopIteration):  # an array stands alone, or there is none
            return places
        if (layout := self._known.get(identity)) is None:
            layout = self._known[identity] = dict(PackedPlaces(dict(places), -start))
        return PackedPlaces(layout, start)


def standing_alone(places: Places) -> list[Place]:
    """Of the arrays that are not packed."""
    return [] if type(places) is PackedPlaces else [place for place in places.values() if "path" in place]
