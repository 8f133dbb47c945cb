<PricingEngines>
  <Product type="ScriptedTrade">
    <Model>Generic</Model>
    <ModelParameters>
      <Parameter name="Model">Heston</Parameter>
      <Parameter name="BaseCcy">USD</Parameter>
      <Parameter name="EnforceBaseCcy">false</Parameter>
      <Parameter name="FullDynamicFx">false</Parameter>
      <Parameter name="GridCoarsening"/>
    </ModelParameters>
    <Engine>Generic</Engine>
    <EngineParameters>
      <Parameter name="Engine">MC</Parameter>
      <Parameter name="Samples">{paths}</Parameter>
      <Parameter name="TimeStepsPerYear">{steps_per_year}</Parameter>
      <Parameter name="SequenceType">MersenneTwister</Parameter>
      <Parameter name="RegressionOrder">1</Parameter>
      <Parameter name="Interactive">false</Parameter>
      <Parameter name="Heston.CalibrationMethod">None</Parameter>
      <!-- theta, kappa, sigma, rho, v0 -->
      <Parameter name="Heston.InitialValues">{dynamics}</Parameter>
      <Parameter name="Heston.ProcessDiscretization">FullTruncation</Parameter>
      <Parameter name="Heston.QuantoProcessDiscretization">FullTruncation</Parameter>
    </EngineParameters>
  </Product>
</PricingEngines>
