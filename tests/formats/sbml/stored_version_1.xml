<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="Campaign" name="Campaign">
    <annotation>
      <model xmlns="urn:epicompose:model" version="1" digest="ddc238ee4498820096a1e16fca26744500a6bfdd7c139eb216a624f090d75237">{"name":"Campaign","populations":[{"kind":"population","name":"N","compartments":[{"kind":"compartment","name":"S","infected":false},{"kind":"compartment","name":"E","infected":true},{"kind":"compartment","name":"I","infected":true},{"kind":"compartment","name":"R","infected":false},{"kind":"compartment","name":"V","infected":false}],"demography":{"kind":"birth-logistic","birth":"b","capacity":"K","death":"mu","immigration":0.1},"newborns":[["V","p"],["E",["*","I","q",["^","N",-1]]]]}],"flows":[{"kind":"infection","source":"S","target":"E","name":"cases","law":{"kind":"sum","first":{"kind":"frequency-dependent","transmission":"\u03b2","infectious":[["I",1],["E",0.25]]},"second":{"kind":"scaled","factor":0.5,"law":{"kind":"saturating","transmission":0.0001,"infectious":[["I",1]],"saturation":["ratio",1,30]}}}},{"kind":"infection","source":"V","target":"E","law":{"kind":"power-law","transmission":1e-05,"infectious":[["I",1]],"exponent":1.5,"susceptible_exponent":1}},{"kind":"transition","source":"E","target":"I","rate":"sigma"},{"kind":"transition","source":"I","target":"R","rate":"gamma"},{"kind":"transition","source":"R","target":"S","rate":["+",0.01,["*",0.005,["cos",["*",["ratio",1,15],"pi","t"]]]]},{"kind":"death","source":"I","rate":["min",0.01,["*",["ratio",1,1000],"I"]]},{"kind":"pulse","source":"S","target":"V","name":"doses","at":[0,10],"share":0.1},{"kind":"pulse","source":"S","target":"R","at":[5],"share":["*",["ratio",1,4],"p"],"every":5,"until":20},{"kind":"pulse","target":"I","at":["arrival"],"amount":["*",0.01,"S"]}],"parameters":[["\u03b2",{"times":[0.0,12.0],"values":[["*",1.5,"gamma"],0.2],"interpolate":false}],["sigma",{"times":[0.0,20.0],"values":[0.2,0.4],"interpolate":true}],["gamma",0.3333333333333333],["b",0.02],["mu",0.01],["K",3000.0],["p",0.2],["q",0.1],["arrival",15.0]],"initial":[["S[a]",["*",0.08333333333333333,"K"]],["S[b]",["*",0.25,"K"]],["E[1,a]",0.0],["E[1,b]",0.0],["E[2,a]",0.0],["E[2,b]",0.0],["I[a]",2.5],["I[b]",7.5],["R[a]",0.0],["R[b]",0.0],["V[a]",0.0],["V[b]",0.0]],"transforms":[{"kind":"stages","compartment":"E","count":2},{"kind":"strata","axis":"age","labels":["a","b"],"shares":[0.25,0.75],"contacts":[[[0,1],[2.0,1.0]],[[0,1],[1.0,3.0]]],"varying":[],"moves":[{"kind":"move","type":"ageing","origin":0,"destination":1,"rate":0.01}],"strains":false,"whole":true}],"infected_species":["E_1_a","E_1_b","E_2_a","E_2_b","I_a","I_b"]}</model>
    </annotation>
    <listOfCompartments>
      <compartment id="environment" spatialDimensions="3" size="1" constant="true" />
    </listOfCompartments>
    <listOfSpecies>
      <species id="S_a" name="S[a]" compartment="environment" initialAmount="250" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="S_b" name="S[b]" compartment="environment" initialAmount="750" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="E_1_a" name="E[1,a]" compartment="environment" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="E_1_b" name="E[1,b]" compartment="environment" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="E_2_a" name="E[2,a]" compartment="environment" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="E_2_b" name="E[2,b]" compartment="environment" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="I_a" name="I[a]" compartment="environment" initialAmount="2.5" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="I_b" name="I[b]" compartment="environment" initialAmount="7.5" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="R_a" name="R[a]" compartment="environment" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="R_b" name="R[b]" compartment="environment" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="V_a" name="V[a]" compartment="environment" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="V_b" name="V[b]" compartment="environment" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
    </listOfSpecies>
    <listOfParameters>
      <parameter id="gamma" name="gamma" value="0.3333333333333333" constant="true" />
      <parameter id="b" name="b" value="0.02" constant="true" />
      <parameter id="mu" name="mu" value="0.01" constant="true" />
      <parameter id="K" name="K" value="3000" constant="true" />
      <parameter id="p" name="p" value="0.2" constant="true" />
      <parameter id="q" name="q" value="0.1" constant="true" />
      <parameter id="arrival" name="arrival" value="15" constant="true" />
      <parameter id="S" name="S" constant="false" />
      <parameter id="E_1" name="E[1]" constant="false" />
      <parameter id="E_2" name="E[2]" constant="false" />
      <parameter id="E" name="E" constant="false" />
      <parameter id="I" name="I" constant="false" />
      <parameter id="R" name="R" constant="false" />
      <parameter id="V" name="V" constant="false" />
      <parameter id="N" name="N" constant="false" />
      <parameter id="beta" name="β" constant="false" />
      <parameter id="sigma" name="sigma" constant="false" />
      <parameter id="pi" name="pi" constant="false" />
      <parameter id="E_a" name="E[a]" constant="false" />
      <parameter id="N_a" name="N[a]" constant="false" />
      <parameter id="E_b" name="E[b]" constant="false" />
      <parameter id="N_b" name="N[b]" constant="false" />
      <parameter id="E_a_share" name="E[a share]" constant="false" />
      <parameter id="E_b_share" name="E[b share]" constant="false" />
      <parameter id="E_a_contacts" name="E[a contacts]" constant="false" />
      <parameter id="E_a_met" name="E[a met]" constant="false" />
      <parameter id="I_a_share" name="I[a share]" constant="false" />
      <parameter id="I_b_share" name="I[b share]" constant="false" />
      <parameter id="I_a_contacts" name="I[a contacts]" constant="false" />
      <parameter id="I_a_met" name="I[a met]" constant="false" />
      <parameter id="E_b_contacts" name="E[b contacts]" constant="false" />
      <parameter id="E_b_met" name="E[b met]" constant="false" />
      <parameter id="I_b_contacts" name="I[b contacts]" constant="false" />
      <parameter id="I_b_met" name="I[b met]" constant="false" />
      <parameter id="S_a_scaled" name="S[a scaled]" constant="false" />
      <parameter id="S_b_scaled" name="S[b scaled]" constant="false" />
      <parameter id="pulses_done" value="0" constant="false" />
      <parameter id="pulses_done_2" value="0" constant="false" />
      <parameter id="pulses_done_3" value="0" constant="false" />
      <parameter id="pulses_done_4" value="0" constant="false" />
    </listOfParameters>
    <listOfInitialAssignments>
      <initialAssignment symbol="S_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <cn>0.08333333333333333</cn>
            <ci>K</ci>
          </apply>
        </math>
      </initialAssignment>
      <initialAssignment symbol="S_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <cn>0.25</cn>
            <ci>K</ci>
          </apply>
        </math>
      </initialAssignment>
    </listOfInitialAssignments>
    <listOfRules>
      <assignmentRule variable="S">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>S_a</ci>
            <ci>S_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="E_1">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>E_1_a</ci>
            <ci>E_1_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="E_2">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>E_2_a</ci>
            <ci>E_2_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="E">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>E_1</ci>
            <ci>E_2</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_a</ci>
            <ci>I_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="R">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>R_a</ci>
            <ci>R_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="V">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>V_a</ci>
            <ci>V_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>E</ci>
            <ci>I</ci>
            <ci>R</ci>
            <ci>S</ci>
            <ci>V</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="beta">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <piecewise>
            <piece>
              <apply>
                <times />
                <cn>1.5</cn>
                <ci>gamma</ci>
              </apply>
              <apply>
                <lt />
                <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                <cn>12</cn>
              </apply>
            </piece>
            <otherwise>
              <cn>0.2</cn>
            </otherwise>
          </piecewise>
        </math>
      </assignmentRule>
      <assignmentRule variable="sigma">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <piecewise>
            <piece>
              <apply>
                <plus />
                <cn>0.2</cn>
                <apply>
                  <times />
                  <cn>0.01</cn>
                  <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                </apply>
              </apply>
              <apply>
                <lt />
                <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                <cn>20</cn>
              </apply>
            </piece>
            <otherwise>
              <cn>0.4</cn>
            </otherwise>
          </piecewise>
        </math>
      </assignmentRule>
      <assignmentRule variable="pi">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <pi />
        </math>
      </assignmentRule>
      <assignmentRule variable="E_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>E_1_a</ci>
            <ci>E_2_a</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>E_a</ci>
            <ci>I_a</ci>
            <ci>R_a</ci>
            <ci>S_a</ci>
            <ci>V_a</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="E_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>E_1_b</ci>
            <ci>E_2_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>E_b</ci>
            <ci>I_b</ci>
            <ci>R_b</ci>
            <ci>S_b</ci>
            <ci>V_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="E_a_share">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <piecewise>
            <piece>
              <cn>0</cn>
              <apply>
                <eq />
                <ci>N_a</ci>
                <cn>0</cn>
              </apply>
            </piece>
            <otherwise>
              <apply>
                <divide />
                <ci>E_a</ci>
                <ci>N_a</ci>
              </apply>
            </otherwise>
          </piecewise>
        </math>
      </assignmentRule>
      <assignmentRule variable="E_b_share">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <piecewise>
            <piece>
              <cn>0</cn>
              <apply>
                <eq />
                <ci>N_b</ci>
                <cn>0</cn>
              </apply>
            </piece>
            <otherwise>
              <apply>
                <divide />
                <ci>E_b</ci>
                <ci>N_b</ci>
              </apply>
            </otherwise>
          </piecewise>
        </math>
      </assignmentRule>
      <assignmentRule variable="E_a_contacts">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>E_b_share</ci>
            <apply>
              <times />
              <cn>2</cn>
              <ci>E_a_share</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="E_a_met">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>E_a_contacts</ci>
            <ci>N</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_a_share">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <piecewise>
            <piece>
              <cn>0</cn>
              <apply>
                <eq />
                <ci>N_a</ci>
                <cn>0</cn>
              </apply>
            </piece>
            <otherwise>
              <apply>
                <divide />
                <ci>I_a</ci>
                <ci>N_a</ci>
              </apply>
            </otherwise>
          </piecewise>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_b_share">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <piecewise>
            <piece>
              <cn>0</cn>
              <apply>
                <eq />
                <ci>N_b</ci>
                <cn>0</cn>
              </apply>
            </piece>
            <otherwise>
              <apply>
                <divide />
                <ci>I_b</ci>
                <ci>N_b</ci>
              </apply>
            </otherwise>
          </piecewise>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_a_contacts">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_b_share</ci>
            <apply>
              <times />
              <cn>2</cn>
              <ci>I_a_share</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_a_met">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_a_contacts</ci>
            <ci>N</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="E_b_contacts">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>E_a_share</ci>
            <apply>
              <times />
              <cn>3</cn>
              <ci>E_b_share</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="E_b_met">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>E_b_contacts</ci>
            <ci>N</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_b_contacts">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_a_share</ci>
            <apply>
              <times />
              <cn>3</cn>
              <ci>I_b_share</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_b_met">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_b_contacts</ci>
            <ci>N</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="S_a_scaled">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <cn>4</cn>
            <ci>S_a</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="S_b_scaled">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <cn>1.3333333333333333</cn>
            <ci>S_b</ci>
          </apply>
        </math>
      </assignmentRule>
    </listOfRules>
    <listOfReactions>
      <reaction id="cases_a" name="cases[a]" reversible="false">
        <listOfReactants>
          <speciesReference species="S_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="E_1_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>S_a</ci>
              <apply>
                <plus />
                <apply>
                  <divide />
                  <apply>
                    <times />
                    <cn type="e-notation">5<sep />-5</cn>
                    <ci>I_a_met</ci>
                  </apply>
                  <apply>
                    <plus />
                    <cn>1</cn>
                    <apply>
                      <divide />
                      <ci>I_a_met</ci>
                      <cn>30</cn>
                    </apply>
                  </apply>
                </apply>
                <piecewise>
                  <piece>
                    <cn>0</cn>
                    <apply>
                      <eq />
                      <ci>N</ci>
                      <cn>0</cn>
                    </apply>
                  </piece>
                  <otherwise>
                    <apply>
                      <divide />
                      <apply>
                        <times />
                        <ci>beta</ci>
                        <apply>
                          <plus />
                          <ci>I_a_met</ci>
                          <apply>
                            <times />
                            <cn>0.25</cn>
                            <ci>E_a_met</ci>
                          </apply>
                        </apply>
                      </apply>
                      <ci>N</ci>
                    </apply>
                  </otherwise>
                </piecewise>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="cases_b" name="cases[b]" reversible="false">
        <listOfReactants>
          <speciesReference species="S_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="E_1_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>S_b</ci>
              <apply>
                <plus />
                <apply>
                  <divide />
                  <apply>
                    <times />
                    <cn type="e-notation">5<sep />-5</cn>
                    <ci>I_b_met</ci>
                  </apply>
                  <apply>
                    <plus />
                    <cn>1</cn>
                    <apply>
                      <divide />
                      <ci>I_b_met</ci>
                      <cn>30</cn>
                    </apply>
                  </apply>
                </apply>
                <piecewise>
                  <piece>
                    <cn>0</cn>
                    <apply>
                      <eq />
                      <ci>N</ci>
                      <cn>0</cn>
                    </apply>
                  </piece>
                  <otherwise>
                    <apply>
                      <divide />
                      <apply>
                        <times />
                        <ci>beta</ci>
                        <apply>
                          <plus />
                          <ci>I_b_met</ci>
                          <apply>
                            <times />
                            <cn>0.25</cn>
                            <ci>E_b_met</ci>
                          </apply>
                        </apply>
                      </apply>
                      <ci>N</ci>
                    </apply>
                  </otherwise>
                </piecewise>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="infection_V_a_to_E_1_a" name="infection V[a] -&gt; E[1,a]" reversible="false">
        <listOfReactants>
          <speciesReference species="V_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="E_1_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn type="e-notation">1<sep />-5</cn>
              <ci>V_a</ci>
              <apply>
                <power />
                <ci>I_a_met</ci>
                <cn>1.5</cn>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="infection_V_b_to_E_1_b" name="infection V[b] -&gt; E[1,b]" reversible="false">
        <listOfReactants>
          <speciesReference species="V_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="E_1_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn type="e-notation">1<sep />-5</cn>
              <ci>V_b</ci>
              <apply>
                <power />
                <ci>I_b_met</ci>
                <cn>1.5</cn>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transition_E_1_a_to_E_2_a" name="transition E[1,a] -&gt; E[2,a]" reversible="false">
        <listOfReactants>
          <speciesReference species="E_1_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="E_2_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>2</cn>
              <ci>E_1_a</ci>
              <ci>sigma</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transition_E_1_b_to_E_2_b" name="transition E[1,b] -&gt; E[2,b]" reversible="false">
        <listOfReactants>
          <speciesReference species="E_1_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="E_2_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>2</cn>
              <ci>E_1_b</ci>
              <ci>sigma</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transition_E_2_a_to_I_a" name="transition E[2,a] -&gt; I[a]" reversible="false">
        <listOfReactants>
          <speciesReference species="E_2_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>2</cn>
              <ci>E_2_a</ci>
              <ci>sigma</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transition_E_2_b_to_I_b" name="transition E[2,b] -&gt; I[b]" reversible="false">
        <listOfReactants>
          <speciesReference species="E_2_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>2</cn>
              <ci>E_2_b</ci>
              <ci>sigma</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transition_I_a_to_R_a" name="transition I[a] -&gt; R[a]" reversible="false">
        <listOfReactants>
          <speciesReference species="I_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>I_a</ci>
              <ci>gamma</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transition_I_b_to_R_b" name="transition I[b] -&gt; R[b]" reversible="false">
        <listOfReactants>
          <speciesReference species="I_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>I_b</ci>
              <ci>gamma</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transition_R_a_to_S_a" name="transition R[a] -&gt; S[a]" reversible="false">
        <listOfReactants>
          <speciesReference species="R_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>R_a</ci>
              <apply>
                <plus />
                <cn>0.01</cn>
                <apply>
                  <times />
                  <cn>0.005</cn>
                  <apply>
                    <cos />
                    <apply>
                      <divide />
                      <apply>
                        <times />
                        <ci>pi</ci>
                        <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                      </apply>
                      <cn>15</cn>
                    </apply>
                  </apply>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transition_R_b_to_S_b" name="transition R[b] -&gt; S[b]" reversible="false">
        <listOfReactants>
          <speciesReference species="R_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>R_b</ci>
              <apply>
                <plus />
                <cn>0.01</cn>
                <apply>
                  <times />
                  <cn>0.005</cn>
                  <apply>
                    <cos />
                    <apply>
                      <divide />
                      <apply>
                        <times />
                        <ci>pi</ci>
                        <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                      </apply>
                      <cn>15</cn>
                    </apply>
                  </apply>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="death_I_a" name="death I[a] -&gt; (outside)" reversible="false">
        <listOfReactants>
          <speciesReference species="I_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>I_a</ci>
              <apply>
                <min />
                <cn>0.01</cn>
                <apply>
                  <divide />
                  <ci>I</ci>
                  <cn>1000</cn>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="death_I_b" name="death I[b] -&gt; (outside)" reversible="false">
        <listOfReactants>
          <speciesReference species="I_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>I_b</ci>
              <apply>
                <min />
                <cn>0.01</cn>
                <apply>
                  <divide />
                  <ci>I</ci>
                  <cn>1000</cn>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="birth_S_a" name="birth (outside) -&gt; S[a]" reversible="true">
        <listOfProducts>
          <speciesReference species="S_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>N</ci>
              <ci>b</ci>
              <apply>
                <minus />
                <cn>1</cn>
                <apply>
                  <divide />
                  <ci>N</ci>
                  <ci>K</ci>
                </apply>
              </apply>
              <apply>
                <minus />
                <cn>1</cn>
                <apply>
                  <plus />
                  <ci>p</ci>
                  <piecewise>
                    <piece>
                      <cn>0</cn>
                      <apply>
                        <eq />
                        <ci>N</ci>
                        <cn>0</cn>
                      </apply>
                    </piece>
                    <otherwise>
                      <apply>
                        <divide />
                        <apply>
                          <times />
                          <ci>I</ci>
                          <ci>q</ci>
                        </apply>
                        <ci>N</ci>
                      </apply>
                    </otherwise>
                  </piecewise>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="birth_V_a" name="birth (outside) -&gt; V[a]" reversible="true">
        <listOfProducts>
          <speciesReference species="V_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>N</ci>
              <ci>b</ci>
              <ci>p</ci>
              <apply>
                <minus />
                <cn>1</cn>
                <apply>
                  <divide />
                  <ci>N</ci>
                  <ci>K</ci>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="birth_E_1_a" name="birth (outside) -&gt; E[1,a]" reversible="true">
        <listOfProducts>
          <speciesReference species="E_1_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>I</ci>
              <ci>b</ci>
              <ci>q</ci>
              <apply>
                <minus />
                <cn>1</cn>
                <apply>
                  <divide />
                  <ci>N</ci>
                  <ci>K</ci>
                </apply>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="immigration_S_a" name="immigration (outside) -&gt; S[a]" reversible="false">
        <listOfProducts>
          <speciesReference species="S_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <cn>0.025</cn>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="immigration_S_b" name="immigration (outside) -&gt; S[b]" reversible="false">
        <listOfProducts>
          <speciesReference species="S_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <cn>0.07500000000000001</cn>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="natural_death_S_a" name="natural death S[a] -&gt; (outside)" reversible="false">
        <listOfReactants>
          <speciesReference species="S_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>S_a</ci>
              <ci>mu</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="natural_death_S_b" name="natural death S[b] -&gt; (outside)" reversible="false">
        <listOfReactants>
          <speciesReference species="S_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>S_b</ci>
              <ci>mu</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="natural_death_E_1_a" name="natural death E[1,a] -&gt; (outside)" reversible="false">
        <listOfReactants>
          <speciesReference species="E_1_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>E_1_a</ci>
              <ci>mu</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="natural_death_E_1_b" name="natural death E[1,b] -&gt; (outside)" reversible="false">
        <listOfReactants>
          <speciesReference species="E_1_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>E_1_b</ci>
              <ci>mu</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="natural_death_E_2_a" name="natural death E[2,a] -&gt; (outside)" reversible="false">
        <listOfReactants>
          <speciesReference species="E_2_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>E_2_a</ci>
              <ci>mu</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="natural_death_E_2_b" name="natural death E[2,b] -&gt; (outside)" reversible="false">
        <listOfReactants>
          <speciesReference species="E_2_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>E_2_b</ci>
              <ci>mu</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="natural_death_I_a" name="natural death I[a] -&gt; (outside)" reversible="false">
        <listOfReactants>
          <speciesReference species="I_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>I_a</ci>
              <ci>mu</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="natural_death_I_b" name="natural death I[b] -&gt; (outside)" reversible="false">
        <listOfReactants>
          <speciesReference species="I_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>I_b</ci>
              <ci>mu</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="natural_death_R_a" name="natural death R[a] -&gt; (outside)" reversible="false">
        <listOfReactants>
          <speciesReference species="R_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>R_a</ci>
              <ci>mu</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="natural_death_R_b" name="natural death R[b] -&gt; (outside)" reversible="false">
        <listOfReactants>
          <speciesReference species="R_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>R_b</ci>
              <ci>mu</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="natural_death_V_a" name="natural death V[a] -&gt; (outside)" reversible="false">
        <listOfReactants>
          <speciesReference species="V_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>V_a</ci>
              <ci>mu</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="natural_death_V_b" name="natural death V[b] -&gt; (outside)" reversible="false">
        <listOfReactants>
          <speciesReference species="V_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>V_b</ci>
              <ci>mu</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ageing_S_a_to_S_b" name="ageing S[a] -&gt; S[b]" reversible="false">
        <listOfReactants>
          <speciesReference species="S_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>0.01</cn>
              <ci>S_a</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ageing_E_1_a_to_E_1_b" name="ageing E[1,a] -&gt; E[1,b]" reversible="false">
        <listOfReactants>
          <speciesReference species="E_1_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="E_1_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>0.01</cn>
              <ci>E_1_a</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ageing_E_2_a_to_E_2_b" name="ageing E[2,a] -&gt; E[2,b]" reversible="false">
        <listOfReactants>
          <speciesReference species="E_2_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="E_2_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>0.01</cn>
              <ci>E_2_a</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ageing_I_a_to_I_b" name="ageing I[a] -&gt; I[b]" reversible="false">
        <listOfReactants>
          <speciesReference species="I_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>0.01</cn>
              <ci>I_a</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ageing_R_a_to_R_b" name="ageing R[a] -&gt; R[b]" reversible="false">
        <listOfReactants>
          <speciesReference species="R_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>0.01</cn>
              <ci>R_a</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="ageing_V_a_to_V_b" name="ageing V[a] -&gt; V[b]" reversible="false">
        <listOfReactants>
          <speciesReference species="V_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="V_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>0.01</cn>
              <ci>V_a</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
    <listOfEvents>
      <event id="pulse" useValuesFromTriggerTime="true">
        <trigger initialValue="false" persistent="true">
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <or />
              <apply>
                <and />
                <apply>
                  <leq />
                  <cn>0</cn>
                  <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                </apply>
                <apply>
                  <lt />
                  <ci>pulses_done</ci>
                  <cn>1</cn>
                </apply>
              </apply>
              <apply>
                <and />
                <apply>
                  <leq />
                  <cn>10</cn>
                  <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                </apply>
                <apply>
                  <lt />
                  <ci>pulses_done_2</ci>
                  <cn>1</cn>
                </apply>
              </apply>
              <apply>
                <and />
                <apply>
                  <leq />
                  <ci>arrival</ci>
                  <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                </apply>
                <apply>
                  <lt />
                  <ci>pulses_done_4</ci>
                  <cn>1</cn>
                </apply>
              </apply>
              <apply>
                <and />
                <apply>
                  <leq />
                  <apply>
                    <plus />
                    <cn>5</cn>
                    <apply>
                      <times />
                      <cn>5</cn>
                      <ci>pulses_done_3</ci>
                    </apply>
                  </apply>
                  <cn>20.000000000020002</cn>
                </apply>
                <apply>
                  <leq />
                  <apply>
                    <plus />
                    <cn>5</cn>
                    <apply>
                      <times />
                      <cn>5</cn>
                      <ci>pulses_done_3</ci>
                    </apply>
                  </apply>
                  <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                </apply>
              </apply>
            </apply>
          </math>
        </trigger>
        <listOfEventAssignments>
          <eventAssignment variable="S_a">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <minus />
                <ci>S_a</ci>
                <apply>
                  <plus />
                  <apply>
                    <times />
                    <cn>0.1</cn>
                    <ci>S_a</ci>
                    <piecewise>
                      <piece>
                        <cn>1</cn>
                        <apply>
                          <and />
                          <apply>
                            <lt />
                            <ci>pulses_done</ci>
                            <cn>1</cn>
                          </apply>
                          <apply>
                            <geq />
                            <apply>
                              <times />
                              <cn>1.000000000001</cn>
                              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                            </apply>
                            <cn>0</cn>
                          </apply>
                        </apply>
                      </piece>
                      <otherwise>
                        <cn>0</cn>
                      </otherwise>
                    </piecewise>
                  </apply>
                  <apply>
                    <times />
                    <cn>0.1</cn>
                    <ci>S_a</ci>
                    <piecewise>
                      <piece>
                        <cn>1</cn>
                        <apply>
                          <and />
                          <apply>
                            <lt />
                            <ci>pulses_done_2</ci>
                            <cn>1</cn>
                          </apply>
                          <apply>
                            <geq />
                            <apply>
                              <times />
                              <cn>1.000000000001</cn>
                              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                            </apply>
                            <cn>10</cn>
                          </apply>
                        </apply>
                      </piece>
                      <otherwise>
                        <cn>0</cn>
                      </otherwise>
                    </piecewise>
                  </apply>
                  <apply>
                    <divide />
                    <apply>
                      <times />
                      <ci>S_a</ci>
                      <ci>p</ci>
                      <piecewise>
                        <piece>
                          <cn>1</cn>
                          <apply>
                            <and />
                            <apply>
                              <leq />
                              <ci>pulses_done_3</ci>
                              <cn>3.0000000000040004</cn>
                            </apply>
                            <apply>
                              <geq />
                              <apply>
                                <times />
                                <cn>1.000000000001</cn>
                                <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                              </apply>
                              <apply>
                                <plus />
                                <cn>5</cn>
                                <apply>
                                  <times />
                                  <cn>5</cn>
                                  <ci>pulses_done_3</ci>
                                </apply>
                              </apply>
                            </apply>
                          </apply>
                        </piece>
                        <otherwise>
                          <cn>0</cn>
                        </otherwise>
                      </piecewise>
                    </apply>
                    <cn>4</cn>
                  </apply>
                </apply>
              </apply>
            </math>
          </eventAssignment>
          <eventAssignment variable="V_a">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <plus />
                <ci>V_a</ci>
                <apply>
                  <times />
                  <cn>0.1</cn>
                  <ci>S_a</ci>
                  <piecewise>
                    <piece>
                      <cn>1</cn>
                      <apply>
                        <and />
                        <apply>
                          <lt />
                          <ci>pulses_done</ci>
                          <cn>1</cn>
                        </apply>
                        <apply>
                          <geq />
                          <apply>
                            <times />
                            <cn>1.000000000001</cn>
                            <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                          </apply>
                          <cn>0</cn>
                        </apply>
                      </apply>
                    </piece>
                    <otherwise>
                      <cn>0</cn>
                    </otherwise>
                  </piecewise>
                </apply>
                <apply>
                  <times />
                  <cn>0.1</cn>
                  <ci>S_a</ci>
                  <piecewise>
                    <piece>
                      <cn>1</cn>
                      <apply>
                        <and />
                        <apply>
                          <lt />
                          <ci>pulses_done_2</ci>
                          <cn>1</cn>
                        </apply>
                        <apply>
                          <geq />
                          <apply>
                            <times />
                            <cn>1.000000000001</cn>
                            <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                          </apply>
                          <cn>10</cn>
                        </apply>
                      </apply>
                    </piece>
                    <otherwise>
                      <cn>0</cn>
                    </otherwise>
                  </piecewise>
                </apply>
              </apply>
            </math>
          </eventAssignment>
          <eventAssignment variable="S_b">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <minus />
                <ci>S_b</ci>
                <apply>
                  <plus />
                  <apply>
                    <times />
                    <cn>0.1</cn>
                    <ci>S_b</ci>
                    <piecewise>
                      <piece>
                        <cn>1</cn>
                        <apply>
                          <and />
                          <apply>
                            <lt />
                            <ci>pulses_done</ci>
                            <cn>1</cn>
                          </apply>
                          <apply>
                            <geq />
                            <apply>
                              <times />
                              <cn>1.000000000001</cn>
                              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                            </apply>
                            <cn>0</cn>
                          </apply>
                        </apply>
                      </piece>
                      <otherwise>
                        <cn>0</cn>
                      </otherwise>
                    </piecewise>
                  </apply>
                  <apply>
                    <times />
                    <cn>0.1</cn>
                    <ci>S_b</ci>
                    <piecewise>
                      <piece>
                        <cn>1</cn>
                        <apply>
                          <and />
                          <apply>
                            <lt />
                            <ci>pulses_done_2</ci>
                            <cn>1</cn>
                          </apply>
                          <apply>
                            <geq />
                            <apply>
                              <times />
                              <cn>1.000000000001</cn>
                              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                            </apply>
                            <cn>10</cn>
                          </apply>
                        </apply>
                      </piece>
                      <otherwise>
                        <cn>0</cn>
                      </otherwise>
                    </piecewise>
                  </apply>
                  <apply>
                    <divide />
                    <apply>
                      <times />
                      <ci>S_b</ci>
                      <ci>p</ci>
                      <piecewise>
                        <piece>
                          <cn>1</cn>
                          <apply>
                            <and />
                            <apply>
                              <leq />
                              <ci>pulses_done_3</ci>
                              <cn>3.0000000000040004</cn>
                            </apply>
                            <apply>
                              <geq />
                              <apply>
                                <times />
                                <cn>1.000000000001</cn>
                                <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                              </apply>
                              <apply>
                                <plus />
                                <cn>5</cn>
                                <apply>
                                  <times />
                                  <cn>5</cn>
                                  <ci>pulses_done_3</ci>
                                </apply>
                              </apply>
                            </apply>
                          </apply>
                        </piece>
                        <otherwise>
                          <cn>0</cn>
                        </otherwise>
                      </piecewise>
                    </apply>
                    <cn>4</cn>
                  </apply>
                </apply>
              </apply>
            </math>
          </eventAssignment>
          <eventAssignment variable="V_b">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <plus />
                <ci>V_b</ci>
                <apply>
                  <times />
                  <cn>0.1</cn>
                  <ci>S_b</ci>
                  <piecewise>
                    <piece>
                      <cn>1</cn>
                      <apply>
                        <and />
                        <apply>
                          <lt />
                          <ci>pulses_done</ci>
                          <cn>1</cn>
                        </apply>
                        <apply>
                          <geq />
                          <apply>
                            <times />
                            <cn>1.000000000001</cn>
                            <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                          </apply>
                          <cn>0</cn>
                        </apply>
                      </apply>
                    </piece>
                    <otherwise>
                      <cn>0</cn>
                    </otherwise>
                  </piecewise>
                </apply>
                <apply>
                  <times />
                  <cn>0.1</cn>
                  <ci>S_b</ci>
                  <piecewise>
                    <piece>
                      <cn>1</cn>
                      <apply>
                        <and />
                        <apply>
                          <lt />
                          <ci>pulses_done_2</ci>
                          <cn>1</cn>
                        </apply>
                        <apply>
                          <geq />
                          <apply>
                            <times />
                            <cn>1.000000000001</cn>
                            <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                          </apply>
                          <cn>10</cn>
                        </apply>
                      </apply>
                    </piece>
                    <otherwise>
                      <cn>0</cn>
                    </otherwise>
                  </piecewise>
                </apply>
              </apply>
            </math>
          </eventAssignment>
          <eventAssignment variable="R_a">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <plus />
                <ci>R_a</ci>
                <apply>
                  <divide />
                  <apply>
                    <times />
                    <ci>S_a</ci>
                    <ci>p</ci>
                    <piecewise>
                      <piece>
                        <cn>1</cn>
                        <apply>
                          <and />
                          <apply>
                            <leq />
                            <ci>pulses_done_3</ci>
                            <cn>3.0000000000040004</cn>
                          </apply>
                          <apply>
                            <geq />
                            <apply>
                              <times />
                              <cn>1.000000000001</cn>
                              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                            </apply>
                            <apply>
                              <plus />
                              <cn>5</cn>
                              <apply>
                                <times />
                                <cn>5</cn>
                                <ci>pulses_done_3</ci>
                              </apply>
                            </apply>
                          </apply>
                        </apply>
                      </piece>
                      <otherwise>
                        <cn>0</cn>
                      </otherwise>
                    </piecewise>
                  </apply>
                  <cn>4</cn>
                </apply>
              </apply>
            </math>
          </eventAssignment>
          <eventAssignment variable="R_b">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <plus />
                <ci>R_b</ci>
                <apply>
                  <divide />
                  <apply>
                    <times />
                    <ci>S_b</ci>
                    <ci>p</ci>
                    <piecewise>
                      <piece>
                        <cn>1</cn>
                        <apply>
                          <and />
                          <apply>
                            <leq />
                            <ci>pulses_done_3</ci>
                            <cn>3.0000000000040004</cn>
                          </apply>
                          <apply>
                            <geq />
                            <apply>
                              <times />
                              <cn>1.000000000001</cn>
                              <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                            </apply>
                            <apply>
                              <plus />
                              <cn>5</cn>
                              <apply>
                                <times />
                                <cn>5</cn>
                                <ci>pulses_done_3</ci>
                              </apply>
                            </apply>
                          </apply>
                        </apply>
                      </piece>
                      <otherwise>
                        <cn>0</cn>
                      </otherwise>
                    </piecewise>
                  </apply>
                  <cn>4</cn>
                </apply>
              </apply>
            </math>
          </eventAssignment>
          <eventAssignment variable="I_a">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <plus />
                <ci>I_a</ci>
                <apply>
                  <times />
                  <cn>0.0025</cn>
                  <ci>S_a_scaled</ci>
                  <piecewise>
                    <piece>
                      <cn>1</cn>
                      <apply>
                        <and />
                        <apply>
                          <lt />
                          <ci>pulses_done_4</ci>
                          <cn>1</cn>
                        </apply>
                        <apply>
                          <leq />
                          <ci>arrival</ci>
                          <apply>
                            <times />
                            <cn>1.000000000001</cn>
                            <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                          </apply>
                        </apply>
                      </apply>
                    </piece>
                    <otherwise>
                      <cn>0</cn>
                    </otherwise>
                  </piecewise>
                </apply>
              </apply>
            </math>
          </eventAssignment>
          <eventAssignment variable="I_b">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <plus />
                <ci>I_b</ci>
                <apply>
                  <times />
                  <cn>0.0075</cn>
                  <ci>S_b_scaled</ci>
                  <piecewise>
                    <piece>
                      <cn>1</cn>
                      <apply>
                        <and />
                        <apply>
                          <lt />
                          <ci>pulses_done_4</ci>
                          <cn>1</cn>
                        </apply>
                        <apply>
                          <leq />
                          <ci>arrival</ci>
                          <apply>
                            <times />
                            <cn>1.000000000001</cn>
                            <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                          </apply>
                        </apply>
                      </apply>
                    </piece>
                    <otherwise>
                      <cn>0</cn>
                    </otherwise>
                  </piecewise>
                </apply>
              </apply>
            </math>
          </eventAssignment>
          <eventAssignment variable="pulses_done">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <plus />
                <ci>pulses_done</ci>
                <piecewise>
                  <piece>
                    <cn>1</cn>
                    <apply>
                      <and />
                      <apply>
                        <lt />
                        <ci>pulses_done</ci>
                        <cn>1</cn>
                      </apply>
                      <apply>
                        <geq />
                        <apply>
                          <times />
                          <cn>1.000000000001</cn>
                          <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                        </apply>
                        <cn>0</cn>
                      </apply>
                    </apply>
                  </piece>
                  <otherwise>
                    <cn>0</cn>
                  </otherwise>
                </piecewise>
              </apply>
            </math>
          </eventAssignment>
          <eventAssignment variable="pulses_done_2">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <plus />
                <ci>pulses_done_2</ci>
                <piecewise>
                  <piece>
                    <cn>1</cn>
                    <apply>
                      <and />
                      <apply>
                        <lt />
                        <ci>pulses_done_2</ci>
                        <cn>1</cn>
                      </apply>
                      <apply>
                        <geq />
                        <apply>
                          <times />
                          <cn>1.000000000001</cn>
                          <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                        </apply>
                        <cn>10</cn>
                      </apply>
                    </apply>
                  </piece>
                  <otherwise>
                    <cn>0</cn>
                  </otherwise>
                </piecewise>
              </apply>
            </math>
          </eventAssignment>
          <eventAssignment variable="pulses_done_3">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <plus />
                <ci>pulses_done_3</ci>
                <piecewise>
                  <piece>
                    <cn>1</cn>
                    <apply>
                      <and />
                      <apply>
                        <leq />
                        <ci>pulses_done_3</ci>
                        <cn>3.0000000000040004</cn>
                      </apply>
                      <apply>
                        <geq />
                        <apply>
                          <times />
                          <cn>1.000000000001</cn>
                          <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                        </apply>
                        <apply>
                          <plus />
                          <cn>5</cn>
                          <apply>
                            <times />
                            <cn>5</cn>
                            <ci>pulses_done_3</ci>
                          </apply>
                        </apply>
                      </apply>
                    </apply>
                  </piece>
                  <otherwise>
                    <cn>0</cn>
                  </otherwise>
                </piecewise>
              </apply>
            </math>
          </eventAssignment>
          <eventAssignment variable="pulses_done_4">
            <math xmlns="http://www.w3.org/1998/Math/MathML">
              <apply>
                <plus />
                <ci>pulses_done_4</ci>
                <piecewise>
                  <piece>
                    <cn>1</cn>
                    <apply>
                      <and />
                      <apply>
                        <lt />
                        <ci>pulses_done_4</ci>
                        <cn>1</cn>
                      </apply>
                      <apply>
                        <leq />
                        <ci>arrival</ci>
                        <apply>
                          <times />
                          <cn>1.000000000001</cn>
                          <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                        </apply>
                      </apply>
                    </apply>
                  </piece>
                  <otherwise>
                    <cn>0</cn>
                  </otherwise>
                </piecewise>
              </apply>
            </math>
          </eventAssignment>
        </listOfEventAssignments>
      </event>
    </listOfEvents>
  </model>
</sbml>
