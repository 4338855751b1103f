"""The fields that each text protocol has, and the unit that its parser gives them in."""

_WXT_WIND = {f"{kind}{which}": unit for kind, unit in (("S", "m/s"), ("D", "°")) for which in "nmx"}

FIELD_UNITS: dict[str, dict[str, str]] = {
    "nmea": {
        "wind_speed": "m/s",
        "wind_direction": "°",
        "true_wind_speed": "m/s",
        "true_wind_direction": "°",
        "air_pressure": "hPa",
        "air_temp": "°C",
        "humidity": "%",
        "dew_point": "°C",
    },
    "windsonic": {"wind_speed": "m/s", "wind_direction": "°"},
    "wxt": _WXT_WIND | {"Ta": "°C", "Ua": "%", "Pa": "hPa"},
    "vedirect": {
        **dict.fromkeys(("V", "VPV"), "V"),
        **dict.fromkeys(("I", "IL"), "A"),
        **dict.fromkeys(("P", "PPV", "H21", "H23"), "W"),
        **dict.fromkeys(("H19", "H20", "H22"), "kWh"),
        **{"CE": "Ah", "SOC": "%", "T": "°C", "CS": "", "ERR": "", "limited": ""},
    },
}
XDR_UNITS = {"C": "°C", "H": "%", "P": "hPa", "A": "°", "S": "m/s"}  # by type, in fields named like xdr_C_0
DEFAULT_ADDRESSES = {"sdi12": "0", "wxt": "0"}
