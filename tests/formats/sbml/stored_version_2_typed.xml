<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="model" name="model">
    <annotation>
      <model xmlns="urn:epicompose:model" version="2" digest="40f948ed5d2b6d40447d3f945ec9406d5425ddc00e027fabde8057acb37db2f2">{"name":"model","populations":[{"kind":"population","name":"I_total","compartments":[{"kind":"compartment","name":"I","infected":true}],"newborns":[],"unnamed":true},{"kind":"population","name":"V_total","compartments":[{"kind":"compartment","name":"V","infected":false}],"newborns":[],"unnamed":true},{"kind":"population","name":"C_total","compartments":[{"kind":"compartment","name":"C","infected":false}],"newborns":[],"unnamed":true}],"flows":[{"kind":"flow","target":"I","rate":["*","I","beta",["+","K",["*",-1,"I"],["*",-1,"V"]]]},{"kind":"death","source":"I","rate":"gamma"},{"kind":"flow","target":"V","rate":["*","phi",["+","K",["*",-1,"I"],["*",-1,"V"]]]},{"kind":"death","source":"V","rate":"theta"},{"kind":"flow","target":"I","rate":["*","I","V","beta","sigma"],"event":"transfer"},{"kind":"death","source":"V","rate":["*","I","beta","sigma"],"event":"transfer"},{"kind":"inflow","target":"C","rate":["*","I","gamma"]},{"kind":"death","source":"I","rate":"mu"},{"kind":"death","source":"V","rate":"mu"}],"parameters":[["K",1000.0],["beta",0.0022],["mu",0.01],["gamma",1.0],["theta",0.02],["phi",0.3],["sigma",0.2]],"initial":[["I",10.0],["V",0.0],["C",0.0]],"transforms":[],"stands_for":{"kind":"full-form","remainders":[{"kind":"remainder","name":"S","whole":"K","members":["I","V"],"total":"N"}],"populations":[{"kind":"population","name":"N","compartments":[{"kind":"compartment","name":"S","infected":false},{"kind":"compartment","name":"I","infected":true},{"kind":"compartment","name":"V","infected":false}],"demography":{"kind":"malthusian","birth":"mu","death":"mu","immigration":0},"newborns":[]},{"kind":"population","name":"C_total","compartments":[{"kind":"compartment","name":"C","infected":false}],"newborns":[],"unnamed":true}],"flows":[{"kind":"infection","source":"S","target":"I","law":{"kind":"mass-action","transmission":"beta","infectious":[["I",1]]}},{"kind":"transition","source":"I","target":"S","rate":"gamma"},{"kind":"transition","source":"S","target":"V","rate":"phi"},{"kind":"transition","source":"V","target":"S","rate":"theta"},{"kind":"infection","source":"V","target":"I","law":{"kind":"mass-action","transmission":["*","beta","sigma"],"infectious":[["I",1]]}},{"kind":"inflow","target":"C","rate":["*","I","gamma"]}],"values":[],"flow_count":9},"infected_species":["I"]}</model>
    </annotation>
    <listOfCompartments>
      <compartment id="environment" spatialDimensions="3" size="1" constant="true" />
    </listOfCompartments>
    <listOfSpecies>
      <species id="I" name="I" compartment="environment" initialAmount="10" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="V" name="V" compartment="environment" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="C" name="C" compartment="environment" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
    </listOfSpecies>
    <listOfParameters>
      <parameter id="K" name="K" value="1000" constant="true" />
      <parameter id="beta" name="beta" value="0.0022" constant="true" />
      <parameter id="mu" name="mu" value="0.01" constant="true" />
      <parameter id="gamma" name="gamma" value="1" constant="true" />
      <parameter id="theta" name="theta" value="0.02" constant="true" />
      <parameter id="phi" name="phi" value="0.3" constant="true" />
      <parameter id="sigma" name="sigma" value="0.2" constant="true" />
      <parameter id="I_total" name="I_total" constant="false" />
      <parameter id="V_total" name="V_total" constant="false" />
      <parameter id="C_total" name="C_total" constant="false" />
    </listOfParameters>
    <listOfRules>
      <assignmentRule variable="I_total">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci>I</ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="V_total">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci>V</ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="C_total">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci>C</ci>
        </math>
      </assignmentRule>
    </listOfRules>
    <listOfReactions>
      <reaction id="flow_I" name="flow (outside) -&gt; I" reversible="true">
        <listOfProducts>
          <speciesReference species="I" stoichiometry="1" constant="true" />
        </listOfProducts>
        <listOfModifiers>
          <modifierSpeciesReference species="V" />
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>I</ci>
              <ci>beta</ci>
              <apply>
                <minus />
                <ci>K</ci>
                <apply>
                  <plus />
                  <ci>I</ci>
                  <ci>V</ci>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="death_I" name="death I -&gt; (outside)" reversible="false">
        <listOfReactants>
          <speciesReference species="I" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>I</ci>
              <ci>gamma</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_V" name="flow (outside) -&gt; V" reversible="true">
        <listOfProducts>
          <speciesReference species="V" stoichiometry="1" constant="true" />
        </listOfProducts>
        <listOfModifiers>
          <modifierSpeciesReference species="I" />
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>phi</ci>
              <apply>
                <minus />
                <ci>K</ci>
                <apply>
                  <plus />
                  <ci>I</ci>
                  <ci>V</ci>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="death_V" name="death V -&gt; (outside)" reversible="false">
        <listOfReactants>
          <speciesReference species="V" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>V</ci>
              <ci>theta</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2" name="flow (outside) -&gt; I" reversible="true">
        <listOfProducts>
          <speciesReference species="I" stoichiometry="1" constant="true" />
        </listOfProducts>
        <listOfModifiers>
          <modifierSpeciesReference species="V" />
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>I</ci>
              <ci>V</ci>
              <ci>beta</ci>
              <ci>sigma</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="death_V_2" name="death V -&gt; (outside)" reversible="false">
        <listOfReactants>
          <speciesReference species="V" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfModifiers>
          <modifierSpeciesReference species="I" />
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>I</ci>
              <ci>V</ci>
              <ci>beta</ci>
              <ci>sigma</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="inflow_C" name="inflow (outside) -&gt; C" reversible="false">
        <listOfProducts>
          <speciesReference species="C" stoichiometry="1" constant="true" />
        </listOfProducts>
        <listOfModifiers>
          <modifierSpeciesReference species="I" />
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>I</ci>
              <ci>gamma</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="death_I_2" name="death I -&gt; (outside)" reversible="false">
        <listOfReactants>
          <speciesReference species="I" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>I</ci>
              <ci>mu</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="death_V_3" name="death V -&gt; (outside)" reversible="false">
        <listOfReactants>
          <speciesReference species="V" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>V</ci>
              <ci>mu</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
