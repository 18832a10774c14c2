"""Files of starts, as programs and people write them."""

import math

import pytest

from gpu_chaosmc._cli.starts_file import read_starts

PAIRS = [[0.5, -0.25], [0.125, 1]]


@pytest.fixture
def read(tmp_path):
    def from_content(content, dimension=2):
        path = tmp_path / "starts"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_starts(str(path), dimension).tolist()

    return from_content


@pytest.mark.parametrize(
    "content",
    [
        "0.5,-0.25\n0.125,1\n",
        b'\xef\xbb\xbf"x1","x2"\r\n"0.5","-0.25"\r\n0.125,1,\r\n\r\n',
        "x;y\n0,5;-0,25\n0,125;1",
        "# starts\n0.5\t−0.25\n1.25e-1\t1\n".encode("utf-16"),
        "Starts\nx2,x1\n-0.25,0.5 # first\n1,0.125",
        "  0.5   -0.25 \r 0.125 1",
        "# y x\n-2.5e-01 5.0e-01\n1.0e+00 1.25e-01\n",  # np.savetxt
        ",x,y\n0,0.5,-0.25\n1,0.125,1.0\n",  # pandas
        ",0,1\n0,0.5,-0.25\n1,0.125,1.0\n",
        ",theta,p\n0,0.5,-0.25\n1,0.125,1.0\n",
        '"","x","y"\n"1",0.5,-0.25\n"2",0.125,1\n',  # R's write.csv
        '"y" "x"\n"1" -0.25 0.5\n"2" 1 0.125\n',  # and write.table
        "label,y,weight,x\nfirst,-0.25,3,0.5\nsecond,1,,0.125\n",
        "x1,x0\n-0.25,0.5\n1,0.125\n",
        " 0.5D+00 -0.25d0\n 0.125+000 1.0Q0\n",  # Fortran
        "5.*^-1,-1/4\n0.125`20.,1\n",  # Mathematica
        "{{1/2, -0.25}, \n {1.25*^-1, \n 1}}",
        "[[ 0.5   -0.25 ]\n [ 0.125  1.   ]]",
    ],
)
def test_pairs(content, read):
    assert read(content) == PAIRS


@pytest.mark.parametrize(
    "content", ["pi/4\n1/8\n", "x\nπ/4\n0.125\n", "{Pi/4, 1/8}", "t,x\n0,pi/4\n1,.125"]
)
def test_one_column(content, read):
    assert read(content, 1) == [[math.pi / 4], [0.125]]


@pytest.mark.parametrize(
    ("content", "dimension", "n_starts", "doubt"),
    [
        ("0,1\n0.125,0.31\n", 2, 2, "line 1.*heading that pandas gives"),
        ("0\n0.125\n", 1, 2, "line 1.*heading that pandas gives"),
        ("x\n0.1\n\n0.3\n", 1, 2, "line 3 is blank"),
        ('x\n0.1\n0.3\n""\n', 1, 2, "line 4 is blank"),
        ("0.1,0.2\n,\n0.3,0.4\n", 2, 2, "line 2 is blank"),
    ],
)
def test_a_doubt_is_named(content, dimension, n_starts, doubt, read):
    with pytest.warns(UserWarning, match=doubt):
        assert len(read(content, dimension)) == n_starts


@pytest.mark.parametrize(
    "row", ["#DIV/0!,1", "#N/A,#N/A", "n/a,n/a", ",1", "NA,NA", "1/8/2024,1", "*****,1"]
)
def test_a_start_without_a_value_is_not_skipped(row, read):
    with pytest.raises(ValueError, match="line 2: expected numbers"):
        read(f"x,y\n{row}\n0.5,0.5")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("O.125\n0.5\n", "line 1: expected numbers"),
        ("0,125\n0,5\n", "2 column.*decimals with a point"),
    ],
)
def test_refusals(content, cause, read):
    with pytest.raises(ValueError, match=cause):
        read(content, 1)
