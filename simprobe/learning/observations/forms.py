"""The forms of observation that the environments and agents may ask for."""

from simprobe.errors import unknown
from simprobe.learning.observations.flat import Observer
from simprobe.learning.observations.named import NamedObserver

_FORMS: dict[str, type[Observer | NamedObserver]] = {"flat": Observer, "dict": NamedObserver}


def observer_class(form: object) -> type[Observer | NamedObserver]:
    if not isinstance(form, str) or form not in _FORMS:
        raise unknown("observation", form, _FORMS)
    return _FORMS[form]
