"""The smile of each underlying in a market file: by its parameters, or fitted to a file."""

from typing import Any

from mfhybrid.calibration.quoted_smiles import fit_cube, fit_surface
from mfhybrid.errors import InputError, located
from mfhybrid.files.asset_quotes import read_asset_quotes
from mfhybrid.files.market_schema import Reading
from mfhybrid.files.rate_quotes import read_rate_quotes
from mfhybrid.files.smile_schema import QuotesSchema, parametric_smile, split_model
from mfhybrid.files.toml import validated
from mfhybrid.market.assets import Asset
from mfhybrid.market.curves import Curve
from mfhybrid.market.smiles.base import Smile


def _quotes_spec(entries: dict[str, Any]) -> QuotesSchema:
    spec = validated(QuotesSchema, entries)
    if not spec.file:
        raise InputError("file is missing.")
    return spec


def read_asset_smile(entries: dict[str, Any], asset: Asset, reading: Reading) -> Smile:
    with located("smile."):
        model, rest = split_model(entries)
        if model != "quotes":
            return parametric_smile(model, rest, reading, asset.storable)
        spec = _quotes_spec(rest)
    with located(f"smile: {spec.file}: "):
        quotes, notes = read_asset_quotes(spec, reading, asset.forwards)
        return fit_surface(quotes, asset.storable, notes)


def read_rate_smile(entries: dict[str, Any], curve: Curve, reading: Reading) -> Smile:
    with located("smile."):
        model, rest = split_model(entries)
        if model != "quotes":
            return parametric_smile(model, rest, reading, False)
        spec = _quotes_spec(rest)
    with located(f"smile: {spec.file}: "):
        return fit_cube(*read_rate_quotes(spec, reading, curve))
