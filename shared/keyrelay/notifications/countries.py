"""Convert country codes. Requests and two schemes use two letters, and the catalogue three."""

from iso3166 import Country, countries


def alpha2(code: str | None) -> str | None:
    return country.alpha2 if (country := _country(code)) else None


def alpha3(code: str | None) -> str | None:
    return country.alpha3 if (country := _country(code)) else None


def _country(code: str | None) -> Country | None:
    return countries.get(code.strip(), None) if code else None
