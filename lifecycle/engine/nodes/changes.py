"""The changes that an experiment makes to a spec."""

from collections.abc import Mapping

import attrs
import xarray as xr

from lifecycle.spec.lines import Key


@attrs.frozen
class Changes:
    """Values that replace those at some keys, and factors that multiply them."""

    values: Mapping[Key, xr.DataArray] = attrs.Factory(dict)
    factors: Mapping[Key, xr.DataArray] = attrs.Factory(dict)


def value_key(key: Key) -> Key:
    """Give the key of a value, whether or not it is wrapped with its unit."""
    return key[:-1] if len(key) > 2 and key[-1] == "value" else key
