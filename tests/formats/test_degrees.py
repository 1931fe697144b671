import numpy as np
import pytest

from tspdist.errors import InputError, InputWarning

# Just south of the equator and west of Greenwich, the whole degrees are zero and cannot carry the sign.
PLACES = [("Cape Town", 33, 55, "S", 18, 25, "E"), ("Quito", 0, 13, "S", 78, 31, "W"), ("Kew", 51, 29, "N", 0, 18, "W")]
DEGREES = np.array([[-33 - 55 / 60, 18 + 25 / 60], [-13 / 60, -78 - 31 / 60], [51 + 29 / 60, -18 / 60]])


def table(row, header=""):
    return header + "".join(
        row.format(
            n=n, a=a, b=b, s=s, c=c, d=d, e=e, sa="-" * (s == "S"), sc="-" * (e == "W"), A=a + b / 60, C=c + d / 60
        )
        + "\n"
        for n, a, b, s, c, d, e in PLACES
    )


@pytest.mark.parametrize(
    "content",
    [
        table("{n},{sa}{a},{b},{sc}{c},{d}", "name,lat,min,lon,min\n"),
        table("{n},{a},{b},{s},{c},{d},{e}", "City,Lat Degrees,Lat Minutes,N/S,Long Degrees,Long Minutes,E/W\n"),
        table("{n},{a},{b},{s},{c},{d},{e}", "name,lat°,lat',h,lon°,lon',h\n"),
        table("{n},{a},{b},'{s}',{c},{d},'{e}'", "'name','LatD','LatM','NS','LonD','LonM','EW'\n"),
        table("{n},{e},{C},{s},{A}", "name,a,lon,b,lat\n"),
        table("{a} {b} 0 {s} {c} {d} 0 {e} {n}"),
        table("{n}\t{c}°{d}'0\"{e}\t{a}°{b}'0\"{s}"),
        table("{n} {a}° {b}′ {s} {c}° {d}′ {e}"),
        table("{n},{a} {b} {s},{c} {d} {e}"),
        table("{n},{A}{s},{C}{e}"),
        table("{n},{sa}{a}:{b}:00,{sc}{c}:{d}:00", "name,lat,lon\n"),
        table("{n},{sa}{a} {b} 00,{sc}{c} {d} 00", "name,lat,lon\n"),
        table("{n},{a}d{b}m0s{s},{c}d{d}m0s{e}", "name,lat,lon\n"),
        table("{n};{s} {a}° {b},0';{e} {c}° {d},0'", "Ort;Breite;Länge\n"),
        table("{n},{sa}{A},{s},{sc}{C},{e}", "name,lat,ns,lon,ew\n"),
        table('{n},"{sa}{A}, {sc}{C}"', "name,latlng\n"),
        table("{n},{a}°{b}′{s} {c}°{d}′{e}", "name,position\n"),
        table("{n},SRID=4326;POINT({sc}{C} {sa}{A})", "name,geom\n"),
        table("{n},{sa}{A},{sc}{C},15", "name,lat,lon,minutes\n"),
        table("{n},{sa}{A},{sc}{C},1,2", "name,lat,lon,lat_min,lat_max\n"),
        table("{n},{sa}{A},{sc}{C},0.1,0.2", "name,lat,lon,lat_rad,lon_rad\n"),
    ],
)
def test_every_spelling_of_an_angle_gives_the_same_places(read, content):
    instance = read(content)
    assert (instance.rule, instance.city_names) == ("great_circle", ("Cape Town", "Quito", "Kew"))
    assert instance.coordinates == pytest.approx(DEGREES, abs=1e-12)


def test_seconds_count(read):
    assert read("lat,lon\n10°30′36″S,0°0′36″W\n1,2").coordinates[0].tolist() == pytest.approx([-10.51, -0.01])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("lat,lon\n10°75′N,5°E", "line 2: .*up to 60"),
        ("lat,lat_min,lon,lon_min\n10.5,30,5,0", "line 2: .*whole degrees"),
        ("LatM,LonM\n10,5\n20,7", "line 1: 'LatM' may be minutes"),
        ("A 38°x′N 9°8′W\nB 33°55′S 18°25′E\nC 0°13′S 78°31′W", "line 1: "),
        ("WKT\nPOINT (1 x)\nPOINT (500 4)\nPOINT (5 6)", "line 2: .*not one point"),
        ("lat,lon\n10°E,5°N", "line 2: the latitude .*needs N or S"),
        ("lat,lon\n-10°N,5°E", "both a minus sign and the hemisphere N"),
        ("lat,ns,lon,ew\n10,N,5,O\n11,N,6,W", "line 2: .*needs E or W"),
        ("lat,ns,lon,ew\n10,N,5,E\n11,N,6,", "line 3: .*needs E or W"),
        ("10°5′,20°6′\n11°5′,21°6′", "which column is the latitude"),
        ('name,place,a,b\nA,"(5.5, 6.5)",1,2\nB,"(7.5, 8.5)",3,4', "is a point.*read.columns=name,lon_lat,skip,skip"),
        ("name,lat,lon\nA,56,9,10\nB,55,24,10\nC,55,42,9", "more than the header"),
    ],
)
def test_a_doubtful_angle_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (table("{n},{sa}{a},{b},{sc}{c},{d}", "name,lat,,lon,\n"), {}, "column 3 and column 5 are not used"),
        (table("{n},{sa}{A},{C},{e}", "name,lat,lon,side\n"), {}, "'side' holds E or W, but gives no signs"),
        (table("{n},{A},{s},{C},{e}"), {"columns": "name,lat,skip,lon,skip"}, "column [35] holds"),
        ("lat,lon\n1.21,0.33\n1.04,0.18\n1.05,0.09\n1.13,0.44", {}, "could be radians"),
        ("56.15,10.21\n55.41,10.38\n55.71,9.53\n55.48,9.47", {}, "could be degrees"),
    ],
)
def test_what_is_left_over_is_said(read, content, options, message):
    with pytest.warns(InputWarning, match=message):
        read(content, **options)
