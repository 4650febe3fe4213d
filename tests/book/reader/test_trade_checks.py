import pandas as pd
import pytest
from support.small_book import MARKET, read, warnings_of

pytestmark = pytest.mark.usefixtures("small_book")


@pytest.mark.parametrize(
    ("inputs", "said"),
    [
        (
            {"dividends": "underlying,ex_date,amount"},
            "no rows under its header, so it gives no div",
        ),
        ({"dividends": "underlying,ex_date,amount\nA,2026-03-10,2"}, "dividends are past"),
        ({"history": "date,close\n2001-06-05,9\n2001-06-05,8"}, "two different closes"),
        ({"scenarios": "scenario,spot\ncrash,-30%\nSource: our own,"}, "moves nothing"),
    ],
)
def test_what_is_implausible_is_a_warning(inputs, said):
    (found,) = warnings_of(read(**inputs))
    assert pd.Series([str(found)]).str.contains(said)[0]


@pytest.mark.parametrize(
    "inputs",
    [
        {"rate": -0.0075},
        {"rate": 0.14},
        {"rate": "75%"},
        {"dividends": "underlying,ex_date,amount,currency\nA,2026-12-21,5,HKD\nA,2026-03-10,2,"},
        {"history": "Date,Open,High,Low,Close,Volume\n2026-12-17,1,1,1,66,9"},
        {"market": MARKET.replace("HKD", "GBp"), "curve": "currency,maturity,rate\nGBP,1Y,4%"},
    ],
)
def test_a_clean_book_has_no_warning(inputs):
    assert warnings_of(read(**inputs)) == []
