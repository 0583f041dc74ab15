"""The autocallable as one of ORE's scripted trades, with Sobol numbers and the Brownian bridge."""

import tempfile

import ORE

from tests.benchmarks import workloads as w

TODAY = ORE.Date(15, 1, 2026)
NAMES = [f"S{n}" for n in range(3)]
PAIRS = [(a, b) for a in NAMES for b in NAMES if a < b]
SCRIPT = """
NUMBER alive, worst, d, u;
alive = 1;
FOR d IN (1, SIZE(Dates), 1) DO
  worst = min(Names[1](Dates[d]), min(Names[2](Dates[d]), Names[3](Dates[d]))) / 100;
  IF worst >= Trigger THEN
    Value = Value + PAY(alive * (1 + Coupon * d), Dates[d], Dates[d], Currency);
    alive = 0;
  END;
END;
IF worst >= Protection THEN worst = 1; END;
Value = Value + PAY(alive * worst, Dates[SIZE(Dates)], Dates[SIZE(Dates)], Currency);
"""


def tags(**fields):
    """A list gives its tag once for each item."""
    return "".join(
        f"<{tag}>{item}</{tag}>"
        for tag, own in fields.items()
        for item in (own if isinstance(own, list) else [own])
    )


def _quotes():
    quotes = {"ZERO/RATE/USD/FLAT/A365/2046-01-15": w.RATE}
    quotes |= {f"CORRELATION/RATE/EQ-{a}/EQ-{b}/1Y/ATM": w.BEST_OF_RHO for a, b in PAIRS}
    for name, vol in zip(NAMES, w.BEST_OF_VOLS, strict=True):
        quotes[f"EQUITY/PRICE/{name}/USD"] = 100.0
        quotes[f"EQUITY_DIVIDEND/RATE/{name}/USD/2046-01-15"] = w.DIVIDEND
        quotes[f"EQUITY_OPTION/RATE_LNVOL/{name}/USD/10Y/ATMF"] = vol
    return [f"{TODAY.ISO()} {key} {value}" for key, value in quotes.items()]


def _curves():
    def curve(name, **fields):
        return tags(CurveId=name, CurveDescription="", Currency="USD", **fields)

    direct = tags(
        Type="Zero", Quotes=tags(Quote="ZERO/RATE/USD/FLAT/A365/2046-01-15"), Conventions="ZERO"
    )
    equities = [
        curve(
            name, ForecastingCurve="FLAT", Type="DividendYield", SpotQuote=f"EQUITY/PRICE/{name}/USD",
            Quotes=tags(Quote=f"EQUITY_DIVIDEND/RATE/{name}/USD/2046-01-15"), DayCounter="A365",
        )
        for name in NAMES
    ]  # fmt: skip
    vols = [curve(name, Dimension="ATM", Expiries="10Y", DayCounter="A365") for name in NAMES]
    correlations = [
        curve(
            f"{a}{b}", CorrelationType="Generic", Index1=f"EQ-{a}", Index2=f"EQ-{b}",
            Dimension="Constant", QuoteType="RATE", Extrapolation="true", DayCounter="A365",
            Calendar="NullCalendar", BusinessDayConvention="Following", OptionTenors="1Y",
        )
        for a, b in PAIRS
    ]  # fmt: skip
    curves = tags(
        YieldCurves=tags(YieldCurve=curve("FLAT", DiscountCurve="", Segments=tags(Direct=direct))),
        EquityCurves=tags(EquityCurve=equities),
        EquityVolatilities=tags(EquityVolatility=vols),
        Correlations=tags(Correlation=correlations),
    )
    return tags(CurveConfiguration=curves)


def _contents():
    def section(tag, entry, key, specs):
        rows = "".join(f'<{entry} {key}="{name}">{spec}</{entry}>' for name, spec in specs.items())
        return f'<{tag} id="default">{rows}</{tag}>'

    sections = [
        section("DiscountingCurves", "DiscountingCurve", "currency", {"USD": "Yield/USD/FLAT"}),
        section("EquityCurves", "EquityCurve", "name", {n: f"Equity/USD/{n}" for n in NAMES}),
        section(
            "EquityVolatilities",
            "EquityVolatility",
            "name",
            {n: f"EquityVolatility/USD/{n}" for n in NAMES},
        ),
        section(
            "Correlations",
            "Correlation",
            "name",
            {f"EQ-{a}:EQ-{b}": f"Correlation/{a}{b}" for a, b in PAIRS},
        ),
    ]
    return tags(TodaysMarket="".join(sections))


def _engine(paths):
    def parameters(**values):
        return "".join(f'<Parameter name="{key}">{own}</Parameter>' for key, own in values.items())

    product = tags(
        Model="Generic",
        ModelParameters=parameters(
            Model="BlackScholes",
            BaseCcy="USD",
            EnforceBaseCcy="false",
            FullDynamicFx="false",
            FullDynamicIr="false",
            InfModelType="DK",
            GridCoarsening="",
        ),
        Engine="Generic",
        EngineParameters=parameters(
            Engine="MC",
            Samples=paths,
            RegressionOrder=2,
            TimeStepsPerYear=0,
            Interactive="false",
            SequenceType="SobolBrownianBridge",
            BootstrapTolerance=1,
        ),
    )
    return tags(PricingEngines=f'<Product type="ScriptedTrade">{product}</Product>')


def _portfolio(strike):
    dates = tags(Dates=tags(Date=[(TODAY + day).ISO() for day in w.CALL_DAYS]))
    numbers = {"Trigger": strike, "Coupon": w.COUPON, "Protection": w.PROTECTION}
    data = tags(
        Event=tags(Name="Dates", ScheduleData=tags(Dates=dates)),
        Number=[tags(Name=name, Value=value) for name, value in numbers.items()],
        Currency=tags(Name="Currency", Value="USD"),
        Index=tags(Name="Names", Values=tags(Value=[f"EQ-{name}" for name in NAMES])),
    )
    script = tags(Code=f"<![CDATA[{SCRIPT}]]>", NPV="Value")
    trade = tags(
        TradeType="ScriptedTrade", Envelope="", ScriptedTradeData=tags(Script=script, Data=data)
    )
    return tags(Portfolio=f'<Trade id="note">{trade}</Trade>')


def autocallable(strike, paths, seed=0):
    zero = tags(Id="ZERO", TenorBased="false", DayCounter="A365", Compounding="Continuous")
    inputs = ORE.InputParameters()
    inputs.setAsOfDate(TODAY.ISO())
    inputs.setBaseCurrency("USD")
    inputs.setEntireMarket(True)
    inputs.setAllFixings(True)
    inputs.setConventions(tags(Conventions=tags(Zero=zero)))
    inputs.setCurveConfigs(_curves())
    inputs.setTodaysMarketParams(_contents())
    inputs.setPricingEngine(_engine(paths))
    inputs.setPortfolio(_portfolio(strike))
    inputs.insertAnalytic("NPV")
    with tempfile.TemporaryDirectory() as folder:
        inputs.setResultsPath(folder)
        app = ORE.OREApp(inputs, f"{folder}/log.txt", 3)
        app.run(ORE.StrVector(_quotes()), ORE.StrVector([]))
        assert not app.getErrors(), app.getErrors()
    report = app.getReport("npv")
    return report.dataAsReal([report.header(n) for n in range(report.columns())].index("NPV"))[0]
