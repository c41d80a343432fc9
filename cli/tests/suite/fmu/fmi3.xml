<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="3.0" modelName="Tank" instantiationToken="{tank}" description="A tank&#10;seed = 1">
  <CoSimulation modelIdentifier="tank"/>
  <TypeDefinitions>
    <Float64Type name="Height" unit="m"/>
    <Float64Type name="Flow" unit="m/s" min="-2" max="2"/>
  </TypeDefinitions>
  <DefaultExperiment startTime="0" stopTime="2" stepSize="0.5"/>
  <ModelVariables>
    <Float64 name="x" valueReference="1" causality="output" initial="exact" declaredType="Height" start="1"><Alias name="height"/></Float64>
    <Float64 name="der(x)" valueReference="2" derivative="1"/>
    <Float64 name="u" valueReference="3" causality="input" description="Inflow" declaredType="Flow" start="0"/>
    <Float64 name="tank.gain" valueReference="4" causality="parameter" variability="fixed" start="1"/>
    <Int32 name="gear" valueReference="5" causality="input" start="1" min="0" max="3"/>
    <Boolean name="on" valueReference="6" causality="input" start="true"/>
    <Int32 name="fault" valueReference="7" causality="parameter" variability="fixed" start="0"/>
    <Float64 name="resource" valueReference="8"/>
    <String name="label" valueReference="9" causality="input"><Start value=""/></String>
    <Int32 name="letters" valueReference="10"/>
    <UInt64 name="size" valueReference="11" causality="structuralParameter" variability="fixed" start="2" min="1" max="4"/>
    <Float64 name="tank.level" valueReference="12" causality="input" start="0"><Dimension valueReference="11"/></Float64>
  </ModelVariables>
  <ModelStructure><Output valueReference="1"/></ModelStructure>
</fmiModelDescription>
