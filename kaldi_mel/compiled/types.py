"""The types that a kernel's signature may name."""

from typing import Annotated, Any, get_args, get_origin, get_type_hints

from numpy.typing import NDArray

# Each is contiguous, with one dimension unless it is called rows.
Flags = Annotated[NDArray[Any], "bool", 1]
Int32s = Annotated[NDArray[Any], "int32", 1]
Int64s = Annotated[NDArray[Any], "int64", 1]
Float32s = Annotated[NDArray[Any], "float32", 1]
Float64s = Annotated[NDArray[Any], "float64", 1]
Int32Rows = Annotated[NDArray[Any], "int32", 2]
Float32Rows = Annotated[NDArray[Any], "float32", 2]
Float64Rows = Annotated[NDArray[Any], "float64", 2]


def parts_of(hint: Any) -> list[Any]:
    """The types of a named tuple's fields."""
    return list(get_type_hints(hint, include_extras=True).values())


def array_kind(hint: Any) -> tuple[str, int] | None:
    """The element type and the number of dimensions, if the hint is an array's."""
    return get_args(hint)[1:] if get_origin(hint) is Annotated else None
