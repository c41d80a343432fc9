<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="Tank" guid="{tank}" description="A tank&#10;seed = 1">
  <CoSimulation modelIdentifier="tank"/>
  <TypeDefinitions>
    <SimpleType name="Height"><Real unit="m"/></SimpleType>
    <SimpleType name="Flow"><Real unit="m/s" min="-2" max="2"/></SimpleType>
  </TypeDefinitions>
  <DefaultExperiment startTime="0" stopTime="2" stepSize="0.5"/>
  <ModelVariables>
    <ScalarVariable name="x" valueReference="1" causality="output" initial="exact"><Real declaredType="Height" start="1"/></ScalarVariable>
    <ScalarVariable name="der(x)" valueReference="2"><Real derivative="1"/></ScalarVariable>
    <ScalarVariable name="u" valueReference="3" causality="input" description="Inflow"><Real declaredType="Flow" start="0"/></ScalarVariable>
    <ScalarVariable name="tank.gain" valueReference="4" causality="parameter" variability="fixed"><Real start="1"/></ScalarVariable>
    <ScalarVariable name="gear" valueReference="5" causality="input" variability="discrete"><Integer start="1" min="0" max="3"/></ScalarVariable>
    <ScalarVariable name="on" valueReference="6" causality="input" variability="discrete"><Boolean start="true"/></ScalarVariable>
    <ScalarVariable name="fault" valueReference="7" causality="parameter" variability="fixed"><Integer start="0"/></ScalarVariable>
    <ScalarVariable name="resource" valueReference="8"><Real/></ScalarVariable>
    <ScalarVariable name="label" valueReference="9" causality="input" variability="discrete"><String start=""/></ScalarVariable>
    <ScalarVariable name="letters" valueReference="10" variability="discrete"><Integer/></ScalarVariable>
    <ScalarVariable name="tank.level[1]" valueReference="12" causality="input"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="tank.level[2]" valueReference="13" causality="input"><Real start="0"/></ScalarVariable>
  </ModelVariables>
  <ModelStructure><Outputs><Unknown index="1"/></Outputs></ModelStructure>
</fmiModelDescription>
