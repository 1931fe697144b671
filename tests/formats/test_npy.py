import io

import numpy as np
import pytest

from tspdist.errors import InputError


def saved(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


@pytest.mark.parametrize("dtype", ["<f8", ">f4", "u1", "<i8"])
@pytest.mark.parametrize("order", "CF")
def test_any_real_type_and_order_gives_the_same_cities(read, dtype, order):
    points = [[1, 2], [30, 4], [5, 60]]
    assert read(saved(np.array(points, dtype, order=order))).coordinates.tolist() == points


def test_a_column_of_ids_has_to_be_declared(read):
    content = saved([[2, 5, 6], [1, 3, 4], [4, 9, 9], [3, 7, 8]])
    with pytest.raises(InputError, match=r"read\.columns=id,x,y"):
        read(content)
    assert read(content, columns="id,x,y").coordinates.tolist() == [[3, 4], [5, 6], [7, 8], [9, 9]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (saved(np.array([[{}, {}]])), "holds object"),
        (saved(np.ones((5, 2), complex)), "holds complex"),
        (saved(np.ones((4, 5, 2))), "a set of instances"),
        (saved(np.ones((2, 9))), "transpose it"),
        (saved(np.full((5, 2), np.nan)), "city 1"),
        (saved(np.ones((5, 2)))[:-1], "does not hold"),
        (saved(np.ones((5, 2))).replace(b"(5, 2), }" + b" " * 9, b"(2000000000, 2), }"), "limits"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_faulty_array_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
