<TodaysMarket>
  <DiscountingCurves id="default">
    <DiscountingCurve currency="USD">Yield/USD/FLAT</DiscountingCurve>
  </DiscountingCurves>
  <EquityCurves id="default">
    <EquityCurve name="STOCK">Equity/USD/STOCK</EquityCurve>
  </EquityCurves>
  <EquityVolatilities id="default">
    <EquityVolatility name="STOCK">EquityVolatility/USD/STOCK</EquityVolatility>
  </EquityVolatilities>
</TodaysMarket>
