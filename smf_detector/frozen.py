"""Make the frozen dataclasses that every step returns quicker to build."""

from dataclasses import fields
from functools import update_wrapper
from typing import Any, TypeVar

T = TypeVar("T")


def quick_init(cls: type[T]) -> type[T]:
    """Give a frozen dataclass with slots an `__init__` that writes straight to those slots.

    The usual one looks each field up through `object.__setattr__`, which takes twice as long. Like
    `dataclasses` itself, this writes the function as text. The class must have no `__post_init__`.
    """
    kind: Any = cls
    names = [field.name for field in fields(kind)]
    scope = {f"set_{name}": getattr(cls, name).__set__ for name in names}
    body = "".join(f"\n    set_{name}(self, {name})" for name in names)
    exec(f"def __init__(self, {', '.join(names)}):{body}", scope)
    scope["__init__"].__defaults__ = kind.__init__.__defaults__
    kind.__init__ = update_wrapper(scope["__init__"], kind.__init__)
    return cls
