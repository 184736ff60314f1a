"""American puts with a strike of 10, at the money, by QuantLib's finite-difference engines."""

import time

import QuantLib as ql

TODAY, DAYS = ql.Date(1, 1, 2025), ql.Actual360()
ql.Settings.instance().evaluationDate = TODAY
SPOT = ql.QuoteHandle(ql.SimpleQuote(10))


def _rate(rate: float) -> ql.YieldTermStructureHandle:
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))


def _priced(engine: ql.PricingEngine, days: int) -> tuple[float, float]:
    """The seconds, and the price."""
    put = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 10), ql.AmericanExercise(TODAY, TODAY + days))
    put.setPricingEngine(engine)
    began = time.perf_counter()
    price = put.NPV()
    return time.perf_counter() - began, price


def _black_scholes() -> ql.BlackScholesMertonProcess:
    volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.4, DAYS))
    return ql.BlackScholesMertonProcess(SPOT, _rate(0.01), _rate(0.04), volatility)


def reference() -> float:
    """From the integral equation of the exercise boundary, to some ten digits."""
    return _priced(ql.QdFpAmericanEngine(_black_scholes(), ql.QdFpAmericanEngine.highPrecisionScheme()), 360)[
        1
    ]


def black_scholes(steps: int, points: int) -> tuple[float, float]:
    return _priced(ql.FdBlackScholesVanillaEngine(_black_scholes(), steps, points), 360)


def heston(steps: int, points: int) -> tuple[float, float]:
    process = ql.HestonProcess(_rate(0.1), _rate(0), SPOT, 0.0625, 5, 0.16, 0.9, 0.1)
    return _priced(ql.FdHestonVanillaEngine(ql.HestonModel(process), steps, points, points // 2), 90)
