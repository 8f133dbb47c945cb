<Conventions>
  <Zero>
    <Id>CONTINUOUS</Id>
    <TenorBased>false</TenorBased>
    <DayCounter>A365</DayCounter>
    <Compounding>Continuous</Compounding>
  </Zero>
</Conventions>
