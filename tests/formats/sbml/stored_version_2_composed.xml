<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="composed" name="composed">
    <annotation>
      <model xmlns="urn:epicompose:model" version="2" digest="36a7bcabbd88947dc79112571e23eaf3f47e8d924187b7c92994ff06e67754c5">{"name":"composed","populations":[{"kind":"population","name":"N","compartments":[{"kind":"compartment","name":"S","infected":false},{"kind":"compartment","name":"I","infected":true},{"kind":"compartment","name":"R","infected":false}],"newborns":[]},{"kind":"population","name":"W","compartments":[{"kind":"compartment","name":"B","infected":true}],"newborns":[]}],"flows":[{"kind":"transition","source":"S","target":"I","rate":["*","beta",["^","N",-1],["contact",["*","I",["infector","k"]]],["exp",["*",-1,"m",["total","I"]]]]},{"kind":"transition","source":"S","target":"I","rate":["*","c",["^",["own","N"],-1],["own","B"]]},{"kind":"transition","source":"I","target":"R","rate":"gamma","event":"cure"},{"kind":"inflow","target":"B","rate":["*",2,"I","gamma"],"new_infection":false,"event":"cure"},{"kind":"death","source":"I","rate":0.01,"ends_wait":false},{"kind":"death","source":"B","rate":0.5}],"parameters":[["beta",0.3],["m",0.01],["c",0.01],["gamma",0.1],["k[y]",0.5],["k[o]",1.0],["school",{"times":[0.0,5.0],"values":[1.0,0.0],"interpolate":false}]],"initial":[["S[y,a]",0.2475],["S[y,b]",0.2475],["S[o,a]",0.2475],["S[o,b]",0.2475],["I[1,y,a]",0.0025],["I[1,y,b]",0.0025],["I[1,o,a]",0.0025],["I[1,o,b]",0.0025],["I[2,y,a]",0.0],["I[2,y,b]",0.0],["I[2,o,a]",0.0],["I[2,o,b]",0.0],["R[y,a]",0.0],["R[y,b]",0.0],["R[o,a]",0.0],["R[o,b]",0.0],["B_number[y,a]",0.0],["B_number[y,b]",0.0],["B_number[o,a]",0.0],["B_number[o,b]",0.0],["N_size",1000.0]],"transforms":[{"kind":"stages","compartment":"I","count":2},{"kind":"strata","axis":"age","labels":["y","o"],"shares":[0.5,0.5],"contacts":[[[0,1],[0.0,0.5]],[[0,1],[0.5,1.0]]],"varying":["k"],"moves":[],"strains":false,"whole":true,"varying_contacts":[{"kind":"varying-contact","row":0,"column":0,"value":["+",1,"school"]}]},{"kind":"strata","axis":"town","labels":["a","b"],"shares":[0.5,0.5],"varying":[],"moves":[],"strains":false,"whole":true,"time_spent":[{"kind":"stay","rows":[[[0,1],[0.9,0.1]],[[0,1],[0.2,0.8]]],"movers":["S","I","R"]}]},{"kind":"proportions","sized":["N"],"in_numbers":["W"]}],"infected_species":["I_1_y_a","I_1_y_b","I_1_o_a","I_1_o_b","I_2_y_a","I_2_y_b","I_2_o_a","I_2_o_b","B_number_y_a","B_number_y_b","B_number_o_a","B_number_o_b"]}</model>
    </annotation>
    <listOfCompartments>
      <compartment id="environment" spatialDimensions="3" size="1" constant="true" />
    </listOfCompartments>
    <listOfSpecies>
      <species id="S_y_a" name="S[y,a]" compartment="environment" initialAmount="0.2475" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="S_y_b" name="S[y,b]" compartment="environment" initialAmount="0.2475" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="S_o_a" name="S[o,a]" compartment="environment" initialAmount="0.2475" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="S_o_b" name="S[o,b]" compartment="environment" initialAmount="0.2475" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="I_1_y_a" name="I[1,y,a]" compartment="environment" initialAmount="0.0025" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="I_1_y_b" name="I[1,y,b]" compartment="environment" initialAmount="0.0025" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="I_1_o_a" name="I[1,o,a]" compartment="environment" initialAmount="0.0025" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="I_1_o_b" name="I[1,o,b]" compartment="environment" initialAmount="0.0025" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="I_2_y_a" name="I[2,y,a]" compartment="environment" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="I_2_y_b" name="I[2,y,b]" compartment="environment" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="I_2_o_a" name="I[2,o,a]" compartment="environment" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="I_2_o_b" name="I[2,o,b]" compartment="environment" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="R_y_a" name="R[y,a]" compartment="environment" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="R_y_b" name="R[y,b]" compartment="environment" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="R_o_a" name="R[o,a]" compartment="environment" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="R_o_b" name="R[o,b]" compartment="environment" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="B_number_y_a" name="B_number[y,a]" compartment="environment" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="B_number_y_b" name="B_number[y,b]" compartment="environment" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="B_number_o_a" name="B_number[o,a]" compartment="environment" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="B_number_o_b" name="B_number[o,b]" compartment="environment" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
      <species id="N_size" name="N_size" compartment="environment" initialAmount="1000" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false" />
    </listOfSpecies>
    <listOfParameters>
      <parameter id="beta" name="beta" value="0.3" constant="true" />
      <parameter id="m" name="m" value="0.01" constant="true" />
      <parameter id="c" name="c" value="0.01" constant="true" />
      <parameter id="gamma" name="gamma" value="0.1" constant="true" />
      <parameter id="k_y" name="k[y]" value="0.5" constant="true" />
      <parameter id="k_o" name="k[o]" value="1" constant="true" />
      <parameter id="S_y" name="S[y]" constant="false" />
      <parameter id="S_o" name="S[o]" constant="false" />
      <parameter id="S" name="S" constant="false" />
      <parameter id="I_1_y" name="I[1,y]" constant="false" />
      <parameter id="I_1_o" name="I[1,o]" constant="false" />
      <parameter id="I_1" name="I[1]" constant="false" />
      <parameter id="I_2_y" name="I[2,y]" constant="false" />
      <parameter id="I_2_o" name="I[2,o]" constant="false" />
      <parameter id="I_2" name="I[2]" constant="false" />
      <parameter id="I" name="I" constant="false" />
      <parameter id="R_y" name="R[y]" constant="false" />
      <parameter id="R_o" name="R[o]" constant="false" />
      <parameter id="R" name="R" constant="false" />
      <parameter id="N" name="N" constant="false" />
      <parameter id="W_size" name="W_size" constant="false" />
      <parameter id="B_y_a" name="B[y,a]" constant="false" />
      <parameter id="B_y_b" name="B[y,b]" constant="false" />
      <parameter id="B_y" name="B[y]" constant="false" />
      <parameter id="B_o_a" name="B[o,a]" constant="false" />
      <parameter id="B_o_b" name="B[o,b]" constant="false" />
      <parameter id="B_o" name="B[o]" constant="false" />
      <parameter id="B" name="B" constant="false" />
      <parameter id="W" name="W" constant="false" />
      <parameter id="school" name="school" constant="false" />
      <parameter id="I_y" name="I[y]" constant="false" />
      <parameter id="I_weighted_y" name="I[weighted,y]" constant="false" />
      <parameter id="I_o" name="I[o]" constant="false" />
      <parameter id="I_weighted_o" name="I[weighted,o]" constant="false" />
      <parameter id="I_weighted" name="I[weighted]" constant="false" />
      <parameter id="N_y" name="N[y]" constant="false" />
      <parameter id="N_o" name="N[o]" constant="false" />
      <parameter id="W_y" name="W[y]" constant="false" />
      <parameter id="W_o" name="W[o]" constant="false" />
      <parameter id="I_weighted_y_share" name="I[weighted,y share]" constant="false" />
      <parameter id="I_weighted_o_share" name="I[weighted,o share]" constant="false" />
      <parameter id="I_weighted_y_contacts" name="I[weighted,y contacts]" constant="false" />
      <parameter id="I_weighted_y_contacts_" name="I[weighted,y contacts']" constant="false" />
      <parameter id="I_weighted_y_factor" name="I[weighted,y factor]" constant="false" />
      <parameter id="I_weighted_y_contacts__2" name="I[weighted,y contacts'']" constant="false" />
      <parameter id="I_weighted_y_contacts__3" name="I[weighted,y contacts''']" constant="false" />
      <parameter id="I_weighted_y_met" name="I[weighted,y met]" constant="false" />
      <parameter id="I_weighted_o_contacts" name="I[weighted,o contacts]" constant="false" />
      <parameter id="I_weighted_o_met" name="I[weighted,o met]" constant="false" />
      <parameter id="S_a" name="S[a]" constant="false" />
      <parameter id="I_1_a" name="I[1,a]" constant="false" />
      <parameter id="I_2_a" name="I[2,a]" constant="false" />
      <parameter id="I_a" name="I[a]" constant="false" />
      <parameter id="R_a" name="R[a]" constant="false" />
      <parameter id="N_a" name="N[a]" constant="false" />
      <parameter id="S_b" name="S[b]" constant="false" />
      <parameter id="I_1_b" name="I[1,b]" constant="false" />
      <parameter id="I_2_b" name="I[2,b]" constant="false" />
      <parameter id="I_b" name="I[b]" constant="false" />
      <parameter id="R_b" name="R[b]" constant="false" />
      <parameter id="N_b" name="N[b]" constant="false" />
      <parameter id="B_a" name="B[a]" constant="false" />
      <parameter id="W_a" name="W[a]" constant="false" />
      <parameter id="B_b" name="B[b]" constant="false" />
      <parameter id="W_b" name="W[b]" constant="false" />
      <parameter id="I_y_a" name="I[y,a]" constant="false" />
      <parameter id="I_weighted_y_a" name="I[weighted,y,a]" constant="false" />
      <parameter id="I_y_b" name="I[y,b]" constant="false" />
      <parameter id="I_weighted_y_b" name="I[weighted,y,b]" constant="false" />
      <parameter id="I_weighted_y_a_present" name="I[weighted,y,a present]" constant="false" />
      <parameter id="N_y_a" name="N[y,a]" constant="false" />
      <parameter id="N_y_b" name="N[y,b]" constant="false" />
      <parameter id="N_y_a_present" name="N[y,a present]" constant="false" />
      <parameter id="I_weighted_y_share_a" name="I[weighted,y share,a]" constant="false" />
      <parameter id="I_weighted_y_contacts_a" name="I[weighted,y contacts'',a]" constant="false" />
      <parameter id="I_weighted_y_contacts_a_2" name="I[weighted,y contacts',a]" constant="false" />
      <parameter id="I_o_a" name="I[o,a]" constant="false" />
      <parameter id="I_weighted_o_a" name="I[weighted,o,a]" constant="false" />
      <parameter id="I_o_b" name="I[o,b]" constant="false" />
      <parameter id="I_weighted_o_b" name="I[weighted,o,b]" constant="false" />
      <parameter id="I_weighted_o_a_present" name="I[weighted,o,a present]" constant="false" />
      <parameter id="N_o_a" name="N[o,a]" constant="false" />
      <parameter id="N_o_b" name="N[o,b]" constant="false" />
      <parameter id="N_o_a_present" name="N[o,a present]" constant="false" />
      <parameter id="I_weighted_o_share_a" name="I[weighted,o share,a]" constant="false" />
      <parameter id="I_weighted_y_contacts_a_3" name="I[weighted,y contacts,a]" constant="false" />
      <parameter id="I_weighted_y_contacts_a_4" name="I[weighted,y contacts''',a]" constant="false" />
      <parameter id="I_weighted_y_met_a" name="I[weighted,y met,a]" constant="false" />
      <parameter id="S_a_force" name="S[a force]" constant="false" />
      <parameter id="I_weighted_y_b_present" name="I[weighted,y,b present]" constant="false" />
      <parameter id="N_y_b_present" name="N[y,b present]" constant="false" />
      <parameter id="I_weighted_y_share_b" name="I[weighted,y share,b]" constant="false" />
      <parameter id="I_weighted_y_contacts_b" name="I[weighted,y contacts'',b]" constant="false" />
      <parameter id="I_weighted_y_contacts_b_2" name="I[weighted,y contacts',b]" constant="false" />
      <parameter id="I_weighted_o_b_present" name="I[weighted,o,b present]" constant="false" />
      <parameter id="N_o_b_present" name="N[o,b present]" constant="false" />
      <parameter id="I_weighted_o_share_b" name="I[weighted,o share,b]" constant="false" />
      <parameter id="I_weighted_y_contacts_b_3" name="I[weighted,y contacts,b]" constant="false" />
      <parameter id="I_weighted_y_contacts_b_4" name="I[weighted,y contacts''',b]" constant="false" />
      <parameter id="I_weighted_y_met_b" name="I[weighted,y met,b]" constant="false" />
      <parameter id="S_b_force" name="S[b force]" constant="false" />
      <parameter id="S_a_mean_force" name="S[a mean force]" constant="false" />
      <parameter id="S_b_mean_force" name="S[b mean force]" constant="false" />
      <parameter id="I_weighted_o_contacts_a" name="I[weighted,o contacts,a]" constant="false" />
      <parameter id="I_weighted_o_met_a" name="I[weighted,o met,a]" constant="false" />
      <parameter id="S_a_force_" name="S[a force']" constant="false" />
      <parameter id="I_weighted_o_contacts_b" name="I[weighted,o contacts,b]" constant="false" />
      <parameter id="I_weighted_o_met_b" name="I[weighted,o met,b]" constant="false" />
      <parameter id="S_b_force_" name="S[b force']" constant="false" />
      <parameter id="S_a_mean_force_" name="S[a mean force']" constant="false" />
      <parameter id="S_b_mean_force_" name="S[b mean force']" constant="false" />
      <parameter id="I_number" name="I[number]" constant="false" />
      <parameter id="I_y_a_number" name="I[y,a,number]" constant="false" />
      <parameter id="I_weighted_y_a_number" name="I[weighted,y,a,number]" constant="false" />
      <parameter id="I_y_b_number" name="I[y,b,number]" constant="false" />
      <parameter id="I_weighted_y_b_number" name="I[weighted,y,b,number]" constant="false" />
      <parameter id="I_weighted_y_a_present_number" name="I[weighted,y,a present,number]" constant="false" />
      <parameter id="N_y_a_number" name="N[y,a,number]" constant="false" />
      <parameter id="N_y_b_number" name="N[y,b,number]" constant="false" />
      <parameter id="N_y_a_present_number" name="N[y,a present,number]" constant="false" />
      <parameter id="I_weighted_y_share_a_number" name="I[weighted,y share,a,number]" constant="false" />
      <parameter id="I_weighted_y_contacts_a_number" name="I[weighted,y contacts'',a,number]" constant="false" />
      <parameter id="I_weighted_y_contacts_a_number_2" name="I[weighted,y contacts',a,number]" constant="false" />
      <parameter id="I_o_a_number" name="I[o,a,number]" constant="false" />
      <parameter id="I_weighted_o_a_number" name="I[weighted,o,a,number]" constant="false" />
      <parameter id="I_o_b_number" name="I[o,b,number]" constant="false" />
      <parameter id="I_weighted_o_b_number" name="I[weighted,o,b,number]" constant="false" />
      <parameter id="I_weighted_o_a_present_number" name="I[weighted,o,a present,number]" constant="false" />
      <parameter id="N_o_a_number" name="N[o,a,number]" constant="false" />
      <parameter id="N_o_b_number" name="N[o,b,number]" constant="false" />
      <parameter id="N_o_a_present_number" name="N[o,a present,number]" constant="false" />
      <parameter id="I_weighted_o_share_a_number" name="I[weighted,o share,a,number]" constant="false" />
      <parameter id="I_weighted_y_contacts_a_number_3" name="I[weighted,y contacts,a,number]" constant="false" />
      <parameter id="I_weighted_y_contacts_a_number_4" name="I[weighted,y contacts''',a,number]" constant="false" />
      <parameter id="I_weighted_y_met_a_number" name="I[weighted,y met,a,number]" constant="false" />
      <parameter id="S_a_force_number" name="S[a force,number]" constant="false" />
      <parameter id="I_weighted_y_b_present_number" name="I[weighted,y,b present,number]" constant="false" />
      <parameter id="N_y_b_present_number" name="N[y,b present,number]" constant="false" />
      <parameter id="I_weighted_y_share_b_number" name="I[weighted,y share,b,number]" constant="false" />
      <parameter id="I_weighted_y_contacts_b_number" name="I[weighted,y contacts'',b,number]" constant="false" />
      <parameter id="I_weighted_y_contacts_b_number_2" name="I[weighted,y contacts',b,number]" constant="false" />
      <parameter id="I_weighted_o_b_present_number" name="I[weighted,o,b present,number]" constant="false" />
      <parameter id="N_o_b_present_number" name="N[o,b present,number]" constant="false" />
      <parameter id="I_weighted_o_share_b_number" name="I[weighted,o share,b,number]" constant="false" />
      <parameter id="I_weighted_y_contacts_b_number_3" name="I[weighted,y contacts,b,number]" constant="false" />
      <parameter id="I_weighted_y_contacts_b_number_4" name="I[weighted,y contacts''',b,number]" constant="false" />
      <parameter id="I_weighted_y_met_b_number" name="I[weighted,y met,b,number]" constant="false" />
      <parameter id="S_b_force_number" name="S[b force,number]" constant="false" />
      <parameter id="S_a_mean_force_number" name="S[a mean force,number]" constant="false" />
      <parameter id="S_b_mean_force_number" name="S[b mean force,number]" constant="false" />
      <parameter id="I_weighted_o_contacts_a_number" name="I[weighted,o contacts,a,number]" constant="false" />
      <parameter id="I_weighted_o_met_a_number" name="I[weighted,o met,a,number]" constant="false" />
      <parameter id="S_a_force_number_2" name="S[a force',number]" constant="false" />
      <parameter id="I_weighted_o_contacts_b_number" name="I[weighted,o contacts,b,number]" constant="false" />
      <parameter id="I_weighted_o_met_b_number" name="I[weighted,o met,b,number]" constant="false" />
      <parameter id="S_b_force_number_2" name="S[b force',number]" constant="false" />
      <parameter id="S_a_mean_force_number_2" name="S[a mean force',number]" constant="false" />
      <parameter id="S_b_mean_force_number_2" name="S[b mean force',number]" constant="false" />
      <parameter id="I_2_y_a_number" name="I[2,y,a,number]" constant="false" />
      <parameter id="I_2_y_b_number" name="I[2,y,b,number]" constant="false" />
      <parameter id="I_2_o_a_number" name="I[2,o,a,number]" constant="false" />
      <parameter id="I_2_o_b_number" name="I[2,o,b,number]" constant="false" />
      <parameter id="N_size_total" name="N_size_total" constant="false" />
    </listOfParameters>
    <listOfRules>
      <assignmentRule variable="S_y">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>S_y_a</ci>
            <ci>S_y_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="S_o">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>S_o_a</ci>
            <ci>S_o_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="S">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>S_o</ci>
            <ci>S_y</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_1_y">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_1_y_a</ci>
            <ci>I_1_y_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_1_o">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_1_o_a</ci>
            <ci>I_1_o_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_1">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_1_o</ci>
            <ci>I_1_y</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_2_y">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_2_y_a</ci>
            <ci>I_2_y_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_2_o">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_2_o_a</ci>
            <ci>I_2_o_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_2">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_2_o</ci>
            <ci>I_2_y</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_1</ci>
            <ci>I_2</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="R_y">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>R_y_a</ci>
            <ci>R_y_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="R_o">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>R_o_a</ci>
            <ci>R_o_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="R">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>R_o</ci>
            <ci>R_y</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I</ci>
            <ci>R</ci>
            <ci>S</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="W_size">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>B_number_o_a</ci>
            <ci>B_number_o_b</ci>
            <ci>B_number_y_a</ci>
            <ci>B_number_y_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="B_y_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide />
            <ci>B_number_y_a</ci>
            <piecewise>
              <piece>
                <cn type="e-notation">1<sep />300</cn>
                <apply>
                  <eq />
                  <ci>W_size</ci>
                  <cn>0</cn>
                </apply>
              </piece>
              <otherwise>
                <ci>W_size</ci>
              </otherwise>
            </piecewise>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="B_y_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide />
            <ci>B_number_y_b</ci>
            <piecewise>
              <piece>
                <cn type="e-notation">1<sep />300</cn>
                <apply>
                  <eq />
                  <ci>W_size</ci>
                  <cn>0</cn>
                </apply>
              </piece>
              <otherwise>
                <ci>W_size</ci>
              </otherwise>
            </piecewise>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="B_y">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>B_y_a</ci>
            <ci>B_y_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="B_o_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide />
            <ci>B_number_o_a</ci>
            <piecewise>
              <piece>
                <cn type="e-notation">1<sep />300</cn>
                <apply>
                  <eq />
                  <ci>W_size</ci>
                  <cn>0</cn>
                </apply>
              </piece>
              <otherwise>
                <ci>W_size</ci>
              </otherwise>
            </piecewise>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="B_o_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide />
            <ci>B_number_o_b</ci>
            <piecewise>
              <piece>
                <cn type="e-notation">1<sep />300</cn>
                <apply>
                  <eq />
                  <ci>W_size</ci>
                  <cn>0</cn>
                </apply>
              </piece>
              <otherwise>
                <ci>W_size</ci>
              </otherwise>
            </piecewise>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="B_o">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>B_o_a</ci>
            <ci>B_o_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="B">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>B_o</ci>
            <ci>B_y</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="W">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci>B</ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="school">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <piecewise>
            <piece>
              <cn>1</cn>
              <apply>
                <lt />
                <csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>
                <cn>5</cn>
              </apply>
            </piece>
            <otherwise>
              <cn>0</cn>
            </otherwise>
          </piecewise>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_y">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_1_y</ci>
            <ci>I_2_y</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_y</ci>
            <ci>k_y</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_o">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_1_o</ci>
            <ci>I_2_o</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_o</ci>
            <ci>k_o</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_weighted_o</ci>
            <ci>I_weighted_y</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_y">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_y</ci>
            <ci>R_y</ci>
            <ci>S_y</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_o">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_o</ci>
            <ci>R_o</ci>
            <ci>S_o</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="W_y">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci>B_y</ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="W_o">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci>B_o</ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_share">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide />
            <ci>I_weighted_y</ci>
            <ci>N_y</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o_share">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide />
            <ci>I_weighted_o</ci>
            <ci>N_o</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_contacts">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <cn>0.5</cn>
            <ci>I_weighted_o_share</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_contacts_">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci>I_weighted_y_share</ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_factor">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci>school</ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_contacts__2">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci>I_weighted_y_share</ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_contacts__3">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_weighted_y_contacts_</ci>
            <ci>I_weighted_y_contacts</ci>
            <apply>
              <times />
              <ci>I_weighted_y_contacts__2</ci>
              <ci>I_weighted_y_factor</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_met">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_weighted_y_contacts__3</ci>
            <ci>N_y</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o_contacts">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_weighted_o_share</ci>
            <apply>
              <times />
              <cn>0.5</cn>
              <ci>I_weighted_y_share</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o_met">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_weighted_o_contacts</ci>
            <ci>N_o</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="S_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>S_o_a</ci>
            <ci>S_y_a</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_1_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_1_o_a</ci>
            <ci>I_1_y_a</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_2_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_2_o_a</ci>
            <ci>I_2_y_a</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_1_a</ci>
            <ci>I_2_a</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="R_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>R_o_a</ci>
            <ci>R_y_a</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_a</ci>
            <ci>R_a</ci>
            <ci>S_a</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="S_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>S_o_b</ci>
            <ci>S_y_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_1_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_1_o_b</ci>
            <ci>I_1_y_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_2_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_2_o_b</ci>
            <ci>I_2_y_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_1_b</ci>
            <ci>I_2_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="R_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>R_o_b</ci>
            <ci>R_y_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_b</ci>
            <ci>R_b</ci>
            <ci>S_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="B_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>B_o_a</ci>
            <ci>B_y_a</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="W_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci>B_a</ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="B_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>B_o_b</ci>
            <ci>B_y_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="W_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci>B_b</ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_y_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_1_y_a</ci>
            <ci>I_2_y_a</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_y_a</ci>
            <ci>k_y</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_y_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_1_y_b</ci>
            <ci>I_2_y_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_y_b</ci>
            <ci>k_y</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_a_present">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.2</cn>
              <ci>I_weighted_y_b</ci>
            </apply>
            <apply>
              <times />
              <cn>0.9</cn>
              <ci>I_weighted_y_a</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_y_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_y_a</ci>
            <ci>R_y_a</ci>
            <ci>S_y_a</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_y_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_y_b</ci>
            <ci>R_y_b</ci>
            <ci>S_y_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_y_a_present">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.2</cn>
              <ci>N_y_b</ci>
            </apply>
            <apply>
              <times />
              <cn>0.9</cn>
              <ci>N_y_a</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_share_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide />
            <ci>I_weighted_y_a_present</ci>
            <ci>N_y_a_present</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_contacts_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci>I_weighted_y_share_a</ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_contacts_a_2">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci>I_weighted_y_share_a</ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_o_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_1_o_a</ci>
            <ci>I_2_o_a</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_o_a</ci>
            <ci>k_o</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_o_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_1_o_b</ci>
            <ci>I_2_o_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_o_b</ci>
            <ci>k_o</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o_a_present">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.2</cn>
              <ci>I_weighted_o_b</ci>
            </apply>
            <apply>
              <times />
              <cn>0.9</cn>
              <ci>I_weighted_o_a</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_o_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_o_a</ci>
            <ci>R_o_a</ci>
            <ci>S_o_a</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_o_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_o_b</ci>
            <ci>R_o_b</ci>
            <ci>S_o_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_o_a_present">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.2</cn>
              <ci>N_o_b</ci>
            </apply>
            <apply>
              <times />
              <cn>0.9</cn>
              <ci>N_o_a</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o_share_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide />
            <ci>I_weighted_o_a_present</ci>
            <ci>N_o_a_present</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_contacts_a_3">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <cn>0.5</cn>
            <ci>I_weighted_o_share_a</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_contacts_a_4">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_weighted_y_contacts_a_2</ci>
            <ci>I_weighted_y_contacts_a_3</ci>
            <apply>
              <times />
              <ci>I_weighted_y_contacts_a</ci>
              <ci>I_weighted_y_factor</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_met_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_weighted_y_contacts_a_4</ci>
            <ci>N_y_a_present</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="S_a_force">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide />
            <apply>
              <times />
              <ci>I_weighted_y_met_a</ci>
              <ci>beta</ci>
              <apply>
                <exp />
                <apply>
                  <minus />
                  <apply>
                    <times />
                    <ci>I</ci>
                    <ci>m</ci>
                  </apply>
                </apply>
              </apply>
            </apply>
            <ci>N_y_a_present</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_b_present">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.1</cn>
              <ci>I_weighted_y_a</ci>
            </apply>
            <apply>
              <times />
              <cn>0.8</cn>
              <ci>I_weighted_y_b</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_y_b_present">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.1</cn>
              <ci>N_y_a</ci>
            </apply>
            <apply>
              <times />
              <cn>0.8</cn>
              <ci>N_y_b</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_share_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide />
            <ci>I_weighted_y_b_present</ci>
            <ci>N_y_b_present</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_contacts_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci>I_weighted_y_share_b</ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_contacts_b_2">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci>I_weighted_y_share_b</ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o_b_present">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.1</cn>
              <ci>I_weighted_o_a</ci>
            </apply>
            <apply>
              <times />
              <cn>0.8</cn>
              <ci>I_weighted_o_b</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_o_b_present">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.1</cn>
              <ci>N_o_a</ci>
            </apply>
            <apply>
              <times />
              <cn>0.8</cn>
              <ci>N_o_b</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o_share_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide />
            <ci>I_weighted_o_b_present</ci>
            <ci>N_o_b_present</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_contacts_b_3">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <cn>0.5</cn>
            <ci>I_weighted_o_share_b</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_contacts_b_4">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_weighted_y_contacts_b_2</ci>
            <ci>I_weighted_y_contacts_b_3</ci>
            <apply>
              <times />
              <ci>I_weighted_y_contacts_b</ci>
              <ci>I_weighted_y_factor</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_met_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_weighted_y_contacts_b_4</ci>
            <ci>N_y_b_present</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="S_b_force">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide />
            <apply>
              <times />
              <ci>I_weighted_y_met_b</ci>
              <ci>beta</ci>
              <apply>
                <exp />
                <apply>
                  <minus />
                  <apply>
                    <times />
                    <ci>I</ci>
                    <ci>m</ci>
                  </apply>
                </apply>
              </apply>
            </apply>
            <ci>N_y_b_present</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="S_a_mean_force">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.1</cn>
              <ci>S_b_force</ci>
            </apply>
            <apply>
              <times />
              <cn>0.9</cn>
              <ci>S_a_force</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="S_b_mean_force">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.2</cn>
              <ci>S_a_force</ci>
            </apply>
            <apply>
              <times />
              <cn>0.8</cn>
              <ci>S_b_force</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o_contacts_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_weighted_o_share_a</ci>
            <apply>
              <times />
              <cn>0.5</cn>
              <ci>I_weighted_y_share_a</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o_met_a">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_weighted_o_contacts_a</ci>
            <ci>N_o_a_present</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="S_a_force_">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide />
            <apply>
              <times />
              <ci>I_weighted_o_met_a</ci>
              <ci>beta</ci>
              <apply>
                <exp />
                <apply>
                  <minus />
                  <apply>
                    <times />
                    <ci>I</ci>
                    <ci>m</ci>
                  </apply>
                </apply>
              </apply>
            </apply>
            <ci>N_o_a_present</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o_contacts_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_weighted_o_share_b</ci>
            <apply>
              <times />
              <cn>0.5</cn>
              <ci>I_weighted_y_share_b</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o_met_b">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_weighted_o_contacts_b</ci>
            <ci>N_o_b_present</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="S_b_force_">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide />
            <apply>
              <times />
              <ci>I_weighted_o_met_b</ci>
              <ci>beta</ci>
              <apply>
                <exp />
                <apply>
                  <minus />
                  <apply>
                    <times />
                    <ci>I</ci>
                    <ci>m</ci>
                  </apply>
                </apply>
              </apply>
            </apply>
            <ci>N_o_b_present</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="S_a_mean_force_">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.1</cn>
              <ci>S_b_force_</ci>
            </apply>
            <apply>
              <times />
              <cn>0.9</cn>
              <ci>S_a_force_</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="S_b_mean_force_">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.2</cn>
              <ci>S_a_force_</ci>
            </apply>
            <apply>
              <times />
              <cn>0.8</cn>
              <ci>S_b_force_</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I</ci>
            <ci>N_size</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_y_a_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_y_a</ci>
            <ci>N_size</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_a_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_y_a_number</ci>
            <ci>k_y</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_y_b_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_y_b</ci>
            <ci>N_size</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_b_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_y_b_number</ci>
            <ci>k_y</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_a_present_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.2</cn>
              <ci>I_weighted_y_b_number</ci>
            </apply>
            <apply>
              <times />
              <cn>0.9</cn>
              <ci>I_weighted_y_a_number</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_y_a_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>N_y_a</ci>
            <ci>N_size</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_y_b_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>N_y_b</ci>
            <ci>N_size</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_y_a_present_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.2</cn>
              <ci>N_y_b_number</ci>
            </apply>
            <apply>
              <times />
              <cn>0.9</cn>
              <ci>N_y_a_number</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_share_a_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide />
            <ci>I_weighted_y_a_present_number</ci>
            <ci>N_y_a_present_number</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_contacts_a_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci>I_weighted_y_share_a_number</ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_contacts_a_number_2">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci>I_weighted_y_share_a_number</ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_o_a_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_o_a</ci>
            <ci>N_size</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o_a_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_o_a_number</ci>
            <ci>k_o</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_o_b_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_o_b</ci>
            <ci>N_size</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o_b_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_o_b_number</ci>
            <ci>k_o</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o_a_present_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.2</cn>
              <ci>I_weighted_o_b_number</ci>
            </apply>
            <apply>
              <times />
              <cn>0.9</cn>
              <ci>I_weighted_o_a_number</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_o_a_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>N_o_a</ci>
            <ci>N_size</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_o_b_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>N_o_b</ci>
            <ci>N_size</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_o_a_present_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.2</cn>
              <ci>N_o_b_number</ci>
            </apply>
            <apply>
              <times />
              <cn>0.9</cn>
              <ci>N_o_a_number</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o_share_a_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide />
            <ci>I_weighted_o_a_present_number</ci>
            <ci>N_o_a_present_number</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_contacts_a_number_3">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <cn>0.5</cn>
            <ci>I_weighted_o_share_a_number</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_contacts_a_number_4">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_weighted_y_contacts_a_number_2</ci>
            <ci>I_weighted_y_contacts_a_number_3</ci>
            <apply>
              <times />
              <ci>I_weighted_y_contacts_a_number</ci>
              <ci>I_weighted_y_factor</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_met_a_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_weighted_y_contacts_a_number_4</ci>
            <ci>N_y_a_present_number</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="S_a_force_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide />
            <apply>
              <times />
              <ci>I_weighted_y_met_a_number</ci>
              <ci>beta</ci>
              <apply>
                <exp />
                <apply>
                  <minus />
                  <apply>
                    <times />
                    <ci>I_number</ci>
                    <ci>m</ci>
                  </apply>
                </apply>
              </apply>
            </apply>
            <ci>N_y_a_present_number</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_b_present_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.1</cn>
              <ci>I_weighted_y_a_number</ci>
            </apply>
            <apply>
              <times />
              <cn>0.8</cn>
              <ci>I_weighted_y_b_number</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_y_b_present_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.1</cn>
              <ci>N_y_a_number</ci>
            </apply>
            <apply>
              <times />
              <cn>0.8</cn>
              <ci>N_y_b_number</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_share_b_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide />
            <ci>I_weighted_y_b_present_number</ci>
            <ci>N_y_b_present_number</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_contacts_b_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci>I_weighted_y_share_b_number</ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_contacts_b_number_2">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci>I_weighted_y_share_b_number</ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o_b_present_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.1</cn>
              <ci>I_weighted_o_a_number</ci>
            </apply>
            <apply>
              <times />
              <cn>0.8</cn>
              <ci>I_weighted_o_b_number</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_o_b_present_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.1</cn>
              <ci>N_o_a_number</ci>
            </apply>
            <apply>
              <times />
              <cn>0.8</cn>
              <ci>N_o_b_number</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o_share_b_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide />
            <ci>I_weighted_o_b_present_number</ci>
            <ci>N_o_b_present_number</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_contacts_b_number_3">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <cn>0.5</cn>
            <ci>I_weighted_o_share_b_number</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_contacts_b_number_4">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_weighted_y_contacts_b_number_2</ci>
            <ci>I_weighted_y_contacts_b_number_3</ci>
            <apply>
              <times />
              <ci>I_weighted_y_contacts_b_number</ci>
              <ci>I_weighted_y_factor</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_y_met_b_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_weighted_y_contacts_b_number_4</ci>
            <ci>N_y_b_present_number</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="S_b_force_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide />
            <apply>
              <times />
              <ci>I_weighted_y_met_b_number</ci>
              <ci>beta</ci>
              <apply>
                <exp />
                <apply>
                  <minus />
                  <apply>
                    <times />
                    <ci>I_number</ci>
                    <ci>m</ci>
                  </apply>
                </apply>
              </apply>
            </apply>
            <ci>N_y_b_present_number</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="S_a_mean_force_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.1</cn>
              <ci>S_b_force_number</ci>
            </apply>
            <apply>
              <times />
              <cn>0.9</cn>
              <ci>S_a_force_number</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="S_b_mean_force_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.2</cn>
              <ci>S_a_force_number</ci>
            </apply>
            <apply>
              <times />
              <cn>0.8</cn>
              <ci>S_b_force_number</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o_contacts_a_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_weighted_o_share_a_number</ci>
            <apply>
              <times />
              <cn>0.5</cn>
              <ci>I_weighted_y_share_a_number</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o_met_a_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_weighted_o_contacts_a_number</ci>
            <ci>N_o_a_present_number</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="S_a_force_number_2">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide />
            <apply>
              <times />
              <ci>I_weighted_o_met_a_number</ci>
              <ci>beta</ci>
              <apply>
                <exp />
                <apply>
                  <minus />
                  <apply>
                    <times />
                    <ci>I_number</ci>
                    <ci>m</ci>
                  </apply>
                </apply>
              </apply>
            </apply>
            <ci>N_o_a_present_number</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o_contacts_b_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <ci>I_weighted_o_share_b_number</ci>
            <apply>
              <times />
              <cn>0.5</cn>
              <ci>I_weighted_y_share_b_number</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_weighted_o_met_b_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_weighted_o_contacts_b_number</ci>
            <ci>N_o_b_present_number</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="S_b_force_number_2">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide />
            <apply>
              <times />
              <ci>I_weighted_o_met_b_number</ci>
              <ci>beta</ci>
              <apply>
                <exp />
                <apply>
                  <minus />
                  <apply>
                    <times />
                    <ci>I_number</ci>
                    <ci>m</ci>
                  </apply>
                </apply>
              </apply>
            </apply>
            <ci>N_o_b_present_number</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="S_a_mean_force_number_2">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.1</cn>
              <ci>S_b_force_number_2</ci>
            </apply>
            <apply>
              <times />
              <cn>0.9</cn>
              <ci>S_a_force_number_2</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="S_b_mean_force_number_2">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus />
            <apply>
              <times />
              <cn>0.2</cn>
              <ci>S_a_force_number_2</ci>
            </apply>
            <apply>
              <times />
              <cn>0.8</cn>
              <ci>S_b_force_number_2</ci>
            </apply>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_2_y_a_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_2_y_a</ci>
            <ci>N_size</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_2_y_b_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_2_y_b</ci>
            <ci>N_size</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_2_o_a_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_2_o_a</ci>
            <ci>N_size</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_2_o_b_number">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times />
            <ci>I_2_o_b</ci>
            <ci>N_size</ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="N_size_total">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci>N_size</ci>
        </math>
      </assignmentRule>
    </listOfRules>
    <listOfReactions>
      <reaction id="transition_S_y_a_to_I_1_y_a" name="transition S[y,a] -&gt; I[1,y,a]" reversible="false">
        <listOfReactants>
          <speciesReference species="S_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>S_a_mean_force_number</ci>
              <ci>S_y_a</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transition_S_y_b_to_I_1_y_b" name="transition S[y,b] -&gt; I[1,y,b]" reversible="false">
        <listOfReactants>
          <speciesReference species="S_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>S_b_mean_force_number</ci>
              <ci>S_y_b</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transition_S_o_a_to_I_1_o_a" name="transition S[o,a] -&gt; I[1,o,a]" reversible="false">
        <listOfReactants>
          <speciesReference species="S_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>S_a_mean_force_number_2</ci>
              <ci>S_o_a</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transition_S_o_b_to_I_1_o_b" name="transition S[o,b] -&gt; I[1,o,b]" reversible="false">
        <listOfReactants>
          <speciesReference species="S_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <ci>S_b_mean_force_number_2</ci>
              <ci>S_o_b</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transition_S_y_a_to_I_1_y_a_2" name="transition S[y,a] -&gt; I[1,y,a]" reversible="false">
        <listOfReactants>
          <speciesReference species="S_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <listOfModifiers>
          <modifierSpeciesReference species="B_number_y_a" />
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <ci>B_number_y_a</ci>
                <ci>S_y_a</ci>
                <ci>c</ci>
              </apply>
              <ci>N_y_a_number</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transition_S_y_b_to_I_1_y_b_2" name="transition S[y,b] -&gt; I[1,y,b]" reversible="false">
        <listOfReactants>
          <speciesReference species="S_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <listOfModifiers>
          <modifierSpeciesReference species="B_number_y_b" />
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <ci>B_number_y_b</ci>
                <ci>S_y_b</ci>
                <ci>c</ci>
              </apply>
              <ci>N_y_b_number</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transition_S_o_a_to_I_1_o_a_2" name="transition S[o,a] -&gt; I[1,o,a]" reversible="false">
        <listOfReactants>
          <speciesReference species="S_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <listOfModifiers>
          <modifierSpeciesReference species="B_number_o_a" />
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <ci>B_number_o_a</ci>
                <ci>S_o_a</ci>
                <ci>c</ci>
              </apply>
              <ci>N_o_a_number</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transition_S_o_b_to_I_1_o_b_2" name="transition S[o,b] -&gt; I[1,o,b]" reversible="false">
        <listOfReactants>
          <speciesReference species="S_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <listOfModifiers>
          <modifierSpeciesReference species="B_number_o_b" />
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <ci>B_number_o_b</ci>
                <ci>S_o_b</ci>
                <ci>c</ci>
              </apply>
              <ci>N_o_b_number</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transition_I_1_y_a_to_I_2_y_a" name="transition I[1,y,a] -&gt; I[2,y,a]" reversible="false">
        <listOfReactants>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>2</cn>
              <ci>I_1_y_a</ci>
              <ci>gamma</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transition_I_1_y_b_to_I_2_y_b" name="transition I[1,y,b] -&gt; I[2,y,b]" reversible="false">
        <listOfReactants>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>2</cn>
              <ci>I_1_y_b</ci>
              <ci>gamma</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transition_I_1_o_a_to_I_2_o_a" name="transition I[1,o,a] -&gt; I[2,o,a]" reversible="false">
        <listOfReactants>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>2</cn>
              <ci>I_1_o_a</ci>
              <ci>gamma</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transition_I_1_o_b_to_I_2_o_b" name="transition I[1,o,b] -&gt; I[2,o,b]" reversible="false">
        <listOfReactants>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>2</cn>
              <ci>I_1_o_b</ci>
              <ci>gamma</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transition_I_2_y_a_to_R_y_a" name="transition I[2,y,a] -&gt; R[y,a]" reversible="false">
        <listOfReactants>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>2</cn>
              <ci>I_2_y_a</ci>
              <ci>gamma</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transition_I_2_y_b_to_R_y_b" name="transition I[2,y,b] -&gt; R[y,b]" reversible="false">
        <listOfReactants>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>2</cn>
              <ci>I_2_y_b</ci>
              <ci>gamma</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transition_I_2_o_a_to_R_o_a" name="transition I[2,o,a] -&gt; R[o,a]" reversible="false">
        <listOfReactants>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>2</cn>
              <ci>I_2_o_a</ci>
              <ci>gamma</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="transition_I_2_o_b_to_R_o_b" name="transition I[2,o,b] -&gt; R[o,b]" reversible="false">
        <listOfReactants>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>2</cn>
              <ci>I_2_o_b</ci>
              <ci>gamma</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="inflow_B_number_y_a" name="inflow (outside) -&gt; B_number[y,a]" reversible="false">
        <listOfProducts>
          <speciesReference species="B_number_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>4</cn>
              <ci>I_2_y_a_number</ci>
              <ci>gamma</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="inflow_B_number_y_b" name="inflow (outside) -&gt; B_number[y,b]" reversible="false">
        <listOfProducts>
          <speciesReference species="B_number_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>4</cn>
              <ci>I_2_y_b_number</ci>
              <ci>gamma</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="inflow_B_number_o_a" name="inflow (outside) -&gt; B_number[o,a]" reversible="false">
        <listOfProducts>
          <speciesReference species="B_number_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>4</cn>
              <ci>I_2_o_a_number</ci>
              <ci>gamma</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="inflow_B_number_o_b" name="inflow (outside) -&gt; B_number[o,b]" reversible="false">
        <listOfProducts>
          <speciesReference species="B_number_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>4</cn>
              <ci>I_2_o_b_number</ci>
              <ci>gamma</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_a_to_S_y_a" name="flow I[1,y,a] -&gt; S[y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_a</ci>
                <ci>S_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_a_to_S_y_b" name="flow I[1,y,a] -&gt; S[y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_a</ci>
                <ci>S_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_a_to_S_o_a" name="flow I[1,y,a] -&gt; S[o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_a</ci>
                <ci>S_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_a_to_S_o_b" name="flow I[1,y,a] -&gt; S[o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_a</ci>
                <ci>S_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_a_to_I_1_y_b" name="flow I[1,y,a] -&gt; I[1,y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_a</ci>
                <ci>I_1_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_a_to_I_1_o_a" name="flow I[1,y,a] -&gt; I[1,o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_a</ci>
                <ci>I_1_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_a_to_I_1_o_b" name="flow I[1,y,a] -&gt; I[1,o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_b</ci>
                <ci>I_1_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_a_to_I_2_y_a" name="flow I[1,y,a] -&gt; I[2,y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_a</ci>
                <ci>I_2_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_a_to_I_2_y_b" name="flow I[1,y,a] -&gt; I[2,y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_a</ci>
                <ci>I_2_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_a_to_I_2_o_a" name="flow I[1,y,a] -&gt; I[2,o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_a</ci>
                <ci>I_2_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_a_to_I_2_o_b" name="flow I[1,y,a] -&gt; I[2,o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_a</ci>
                <ci>I_2_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_a_to_R_y_a" name="flow I[1,y,a] -&gt; R[y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_a</ci>
                <ci>R_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_a_to_R_y_b" name="flow I[1,y,a] -&gt; R[y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_a</ci>
                <ci>R_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_a_to_R_o_a" name="flow I[1,y,a] -&gt; R[o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_a</ci>
                <ci>R_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_a_to_R_o_b" name="flow I[1,y,a] -&gt; R[o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_a</ci>
                <ci>R_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_N_size" name="flow N_size -&gt; (outside)" reversible="true">
        <listOfReactants>
          <speciesReference species="N_size" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfModifiers>
          <modifierSpeciesReference species="I_1_y_a" />
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>0.01</cn>
              <ci>I_1_y_a</ci>
              <ci>N_size</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_b_to_S_y_a" name="flow I[1,y,b] -&gt; S[y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_b</ci>
                <ci>S_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_b_to_S_y_b" name="flow I[1,y,b] -&gt; S[y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_b</ci>
                <ci>S_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_b_to_S_o_a" name="flow I[1,y,b] -&gt; S[o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_b</ci>
                <ci>S_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_b_to_S_o_b" name="flow I[1,y,b] -&gt; S[o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_b</ci>
                <ci>S_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_b_to_I_1_y_a" name="flow I[1,y,b] -&gt; I[1,y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_a</ci>
                <ci>I_1_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_b_to_I_1_o_a" name="flow I[1,y,b] -&gt; I[1,o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_a</ci>
                <ci>I_1_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_b_to_I_1_o_b" name="flow I[1,y,b] -&gt; I[1,o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_b</ci>
                <ci>I_1_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_b_to_I_2_y_a" name="flow I[1,y,b] -&gt; I[2,y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_b</ci>
                <ci>I_2_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_b_to_I_2_y_b" name="flow I[1,y,b] -&gt; I[2,y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_b</ci>
                <ci>I_2_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_b_to_I_2_o_a" name="flow I[1,y,b] -&gt; I[2,o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_b</ci>
                <ci>I_2_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_b_to_I_2_o_b" name="flow I[1,y,b] -&gt; I[2,o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_b</ci>
                <ci>I_2_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_b_to_R_y_a" name="flow I[1,y,b] -&gt; R[y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_b</ci>
                <ci>R_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_b_to_R_y_b" name="flow I[1,y,b] -&gt; R[y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_b</ci>
                <ci>R_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_b_to_R_o_a" name="flow I[1,y,b] -&gt; R[o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_b</ci>
                <ci>R_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_y_b_to_R_o_b" name="flow I[1,y,b] -&gt; R[o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_b</ci>
                <ci>R_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_N_size_2" name="flow N_size -&gt; (outside)" reversible="true">
        <listOfReactants>
          <speciesReference species="N_size" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfModifiers>
          <modifierSpeciesReference species="I_1_y_b" />
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>0.01</cn>
              <ci>I_1_y_b</ci>
              <ci>N_size</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_a_to_S_y_a" name="flow I[1,o,a] -&gt; S[y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_a</ci>
                <ci>S_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_a_to_S_y_b" name="flow I[1,o,a] -&gt; S[y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_a</ci>
                <ci>S_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_a_to_S_o_a" name="flow I[1,o,a] -&gt; S[o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_a</ci>
                <ci>S_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_a_to_S_o_b" name="flow I[1,o,a] -&gt; S[o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_a</ci>
                <ci>S_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_a_to_I_1_y_a" name="flow I[1,o,a] -&gt; I[1,y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_a</ci>
                <ci>I_1_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_a_to_I_1_y_b" name="flow I[1,o,a] -&gt; I[1,y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_a</ci>
                <ci>I_1_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_a_to_I_1_o_b" name="flow I[1,o,a] -&gt; I[1,o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_a</ci>
                <ci>I_1_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_a_to_I_2_y_a" name="flow I[1,o,a] -&gt; I[2,y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_a</ci>
                <ci>I_2_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_a_to_I_2_y_b" name="flow I[1,o,a] -&gt; I[2,y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_a</ci>
                <ci>I_2_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_a_to_I_2_o_a" name="flow I[1,o,a] -&gt; I[2,o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_a</ci>
                <ci>I_2_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_a_to_I_2_o_b" name="flow I[1,o,a] -&gt; I[2,o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_a</ci>
                <ci>I_2_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_a_to_R_y_a" name="flow I[1,o,a] -&gt; R[y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_a</ci>
                <ci>R_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_a_to_R_y_b" name="flow I[1,o,a] -&gt; R[y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_a</ci>
                <ci>R_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_a_to_R_o_a" name="flow I[1,o,a] -&gt; R[o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_a</ci>
                <ci>R_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_a_to_R_o_b" name="flow I[1,o,a] -&gt; R[o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_a</ci>
                <ci>R_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_N_size_3" name="flow N_size -&gt; (outside)" reversible="true">
        <listOfReactants>
          <speciesReference species="N_size" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfModifiers>
          <modifierSpeciesReference species="I_1_o_a" />
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>0.01</cn>
              <ci>I_1_o_a</ci>
              <ci>N_size</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_b_to_S_y_a" name="flow I[1,o,b] -&gt; S[y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_b</ci>
                <ci>S_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_b_to_S_y_b" name="flow I[1,o,b] -&gt; S[y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_b</ci>
                <ci>S_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_b_to_S_o_a" name="flow I[1,o,b] -&gt; S[o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_b</ci>
                <ci>S_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_b_to_S_o_b" name="flow I[1,o,b] -&gt; S[o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_b</ci>
                <ci>S_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_b_to_I_1_y_a" name="flow I[1,o,b] -&gt; I[1,y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_b</ci>
                <ci>I_1_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_b_to_I_1_y_b" name="flow I[1,o,b] -&gt; I[1,y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_b</ci>
                <ci>I_1_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_b_to_I_1_o_a" name="flow I[1,o,b] -&gt; I[1,o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_a</ci>
                <ci>I_1_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_b_to_I_2_y_a" name="flow I[1,o,b] -&gt; I[2,y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_b</ci>
                <ci>I_2_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_b_to_I_2_y_b" name="flow I[1,o,b] -&gt; I[2,y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_b</ci>
                <ci>I_2_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_b_to_I_2_o_a" name="flow I[1,o,b] -&gt; I[2,o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_b</ci>
                <ci>I_2_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_b_to_I_2_o_b" name="flow I[1,o,b] -&gt; I[2,o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_b</ci>
                <ci>I_2_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_b_to_R_y_a" name="flow I[1,o,b] -&gt; R[y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_b</ci>
                <ci>R_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_b_to_R_y_b" name="flow I[1,o,b] -&gt; R[y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_b</ci>
                <ci>R_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_b_to_R_o_a" name="flow I[1,o,b] -&gt; R[o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_b</ci>
                <ci>R_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_1_o_b_to_R_o_b" name="flow I[1,o,b] -&gt; R[o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_b</ci>
                <ci>R_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_N_size_4" name="flow N_size -&gt; (outside)" reversible="true">
        <listOfReactants>
          <speciesReference species="N_size" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfModifiers>
          <modifierSpeciesReference species="I_1_o_b" />
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>0.01</cn>
              <ci>I_1_o_b</ci>
              <ci>N_size</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_a_to_S_y_a" name="flow I[2,y,a] -&gt; S[y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_y_a</ci>
                <ci>S_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_a_to_S_y_b" name="flow I[2,y,a] -&gt; S[y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_y_a</ci>
                <ci>S_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_a_to_S_o_a" name="flow I[2,y,a] -&gt; S[o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_y_a</ci>
                <ci>S_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_a_to_S_o_b" name="flow I[2,y,a] -&gt; S[o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_y_a</ci>
                <ci>S_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_a_to_I_1_y_a" name="flow I[2,y,a] -&gt; I[1,y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_a</ci>
                <ci>I_2_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_a_to_I_1_y_b" name="flow I[2,y,a] -&gt; I[1,y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_b</ci>
                <ci>I_2_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_a_to_I_1_o_a" name="flow I[2,y,a] -&gt; I[1,o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_a</ci>
                <ci>I_2_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_a_to_I_1_o_b" name="flow I[2,y,a] -&gt; I[1,o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_b</ci>
                <ci>I_2_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_a_to_I_2_y_b" name="flow I[2,y,a] -&gt; I[2,y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_y_a</ci>
                <ci>I_2_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_a_to_I_2_o_a" name="flow I[2,y,a] -&gt; I[2,o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_a</ci>
                <ci>I_2_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_a_to_I_2_o_b" name="flow I[2,y,a] -&gt; I[2,o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_b</ci>
                <ci>I_2_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_a_to_R_y_a" name="flow I[2,y,a] -&gt; R[y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_y_a</ci>
                <ci>R_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_a_to_R_y_b" name="flow I[2,y,a] -&gt; R[y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_y_a</ci>
                <ci>R_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_a_to_R_o_a" name="flow I[2,y,a] -&gt; R[o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_y_a</ci>
                <ci>R_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_a_to_R_o_b" name="flow I[2,y,a] -&gt; R[o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_y_a</ci>
                <ci>R_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_N_size_5" name="flow N_size -&gt; (outside)" reversible="true">
        <listOfReactants>
          <speciesReference species="N_size" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfModifiers>
          <modifierSpeciesReference species="I_2_y_a" />
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>0.01</cn>
              <ci>I_2_y_a</ci>
              <ci>N_size</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_b_to_S_y_a" name="flow I[2,y,b] -&gt; S[y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_y_b</ci>
                <ci>S_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_b_to_S_y_b" name="flow I[2,y,b] -&gt; S[y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_y_b</ci>
                <ci>S_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_b_to_S_o_a" name="flow I[2,y,b] -&gt; S[o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_y_b</ci>
                <ci>S_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_b_to_S_o_b" name="flow I[2,y,b] -&gt; S[o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_y_b</ci>
                <ci>S_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_b_to_I_1_y_a" name="flow I[2,y,b] -&gt; I[1,y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_a</ci>
                <ci>I_2_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_b_to_I_1_y_b" name="flow I[2,y,b] -&gt; I[1,y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_b</ci>
                <ci>I_2_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_b_to_I_1_o_a" name="flow I[2,y,b] -&gt; I[1,o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_a</ci>
                <ci>I_2_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_b_to_I_1_o_b" name="flow I[2,y,b] -&gt; I[1,o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_b</ci>
                <ci>I_2_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_b_to_I_2_y_a" name="flow I[2,y,b] -&gt; I[2,y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_y_a</ci>
                <ci>I_2_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_b_to_I_2_o_a" name="flow I[2,y,b] -&gt; I[2,o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_a</ci>
                <ci>I_2_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_b_to_I_2_o_b" name="flow I[2,y,b] -&gt; I[2,o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_b</ci>
                <ci>I_2_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_b_to_R_y_a" name="flow I[2,y,b] -&gt; R[y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_y_b</ci>
                <ci>R_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_b_to_R_y_b" name="flow I[2,y,b] -&gt; R[y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_y_b</ci>
                <ci>R_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_b_to_R_o_a" name="flow I[2,y,b] -&gt; R[o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_y_b</ci>
                <ci>R_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_y_b_to_R_o_b" name="flow I[2,y,b] -&gt; R[o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_y_b</ci>
                <ci>R_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_N_size_6" name="flow N_size -&gt; (outside)" reversible="true">
        <listOfReactants>
          <speciesReference species="N_size" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfModifiers>
          <modifierSpeciesReference species="I_2_y_b" />
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>0.01</cn>
              <ci>I_2_y_b</ci>
              <ci>N_size</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_a_to_S_y_a" name="flow I[2,o,a] -&gt; S[y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_a</ci>
                <ci>S_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_a_to_S_y_b" name="flow I[2,o,a] -&gt; S[y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_a</ci>
                <ci>S_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_a_to_S_o_a" name="flow I[2,o,a] -&gt; S[o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_a</ci>
                <ci>S_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_a_to_S_o_b" name="flow I[2,o,a] -&gt; S[o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_a</ci>
                <ci>S_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_a_to_I_1_y_a" name="flow I[2,o,a] -&gt; I[1,y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_a</ci>
                <ci>I_2_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_a_to_I_1_y_b" name="flow I[2,o,a] -&gt; I[1,y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_b</ci>
                <ci>I_2_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_a_to_I_1_o_a" name="flow I[2,o,a] -&gt; I[1,o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_a</ci>
                <ci>I_2_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_a_to_I_1_o_b" name="flow I[2,o,a] -&gt; I[1,o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_b</ci>
                <ci>I_2_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_a_to_I_2_y_a" name="flow I[2,o,a] -&gt; I[2,y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_a</ci>
                <ci>I_2_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_a_to_I_2_y_b" name="flow I[2,o,a] -&gt; I[2,y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_a</ci>
                <ci>I_2_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_a_to_I_2_o_b" name="flow I[2,o,a] -&gt; I[2,o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_a</ci>
                <ci>I_2_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_a_to_R_y_a" name="flow I[2,o,a] -&gt; R[y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_a</ci>
                <ci>R_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_a_to_R_y_b" name="flow I[2,o,a] -&gt; R[y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_a</ci>
                <ci>R_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_a_to_R_o_a" name="flow I[2,o,a] -&gt; R[o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_a</ci>
                <ci>R_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_a_to_R_o_b" name="flow I[2,o,a] -&gt; R[o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_a</ci>
                <ci>R_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_N_size_7" name="flow N_size -&gt; (outside)" reversible="true">
        <listOfReactants>
          <speciesReference species="N_size" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfModifiers>
          <modifierSpeciesReference species="I_2_o_a" />
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>0.01</cn>
              <ci>I_2_o_a</ci>
              <ci>N_size</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_b_to_S_y_a" name="flow I[2,o,b] -&gt; S[y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_b</ci>
                <ci>S_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_b_to_S_y_b" name="flow I[2,o,b] -&gt; S[y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_b</ci>
                <ci>S_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_b_to_S_o_a" name="flow I[2,o,b] -&gt; S[o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_b</ci>
                <ci>S_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_b_to_S_o_b" name="flow I[2,o,b] -&gt; S[o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="S_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_b</ci>
                <ci>S_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_b_to_I_1_y_a" name="flow I[2,o,b] -&gt; I[1,y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_a</ci>
                <ci>I_2_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_b_to_I_1_y_b" name="flow I[2,o,b] -&gt; I[1,y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_y_b</ci>
                <ci>I_2_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_b_to_I_1_o_a" name="flow I[2,o,b] -&gt; I[1,o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_a</ci>
                <ci>I_2_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_b_to_I_1_o_b" name="flow I[2,o,b] -&gt; I[1,o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_1_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_1_o_b</ci>
                <ci>I_2_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_b_to_I_2_y_a" name="flow I[2,o,b] -&gt; I[2,y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_b</ci>
                <ci>I_2_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_b_to_I_2_y_b" name="flow I[2,o,b] -&gt; I[2,y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_b</ci>
                <ci>I_2_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_b_to_I_2_o_a" name="flow I[2,o,b] -&gt; I[2,o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I_2_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_a</ci>
                <ci>I_2_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_b_to_R_y_a" name="flow I[2,o,b] -&gt; R[y,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_y_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_b</ci>
                <ci>R_y_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_b_to_R_y_b" name="flow I[2,o,b] -&gt; R[y,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_y_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_b</ci>
                <ci>R_y_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_b_to_R_o_a" name="flow I[2,o,b] -&gt; R[o,a]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_o_a" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_b</ci>
                <ci>R_o_a</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_I_2_o_b_to_R_o_b" name="flow I[2,o,b] -&gt; R[o,b]" reversible="true">
        <listOfReactants>
          <speciesReference species="I_2_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R_o_b" stoichiometry="1" constant="true" />
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <divide />
              <apply>
                <times />
                <cn>0.01</cn>
                <ci>I_2_o_b</ci>
                <ci>R_o_b</ci>
              </apply>
              <ci>N</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="flow_N_size_8" name="flow N_size -&gt; (outside)" reversible="true">
        <listOfReactants>
          <speciesReference species="N_size" stoichiometry="1" constant="true" />
        </listOfReactants>
        <listOfModifiers>
          <modifierSpeciesReference species="I_2_o_b" />
        </listOfModifiers>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>0.01</cn>
              <ci>I_2_o_b</ci>
              <ci>N_size</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="death_B_number_y_a" name="death B_number[y,a] -&gt; (outside)" reversible="false">
        <listOfReactants>
          <speciesReference species="B_number_y_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>0.5</cn>
              <ci>B_number_y_a</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="death_B_number_y_b" name="death B_number[y,b] -&gt; (outside)" reversible="false">
        <listOfReactants>
          <speciesReference species="B_number_y_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>0.5</cn>
              <ci>B_number_y_b</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="death_B_number_o_a" name="death B_number[o,a] -&gt; (outside)" reversible="false">
        <listOfReactants>
          <speciesReference species="B_number_o_a" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>0.5</cn>
              <ci>B_number_o_a</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="death_B_number_o_b" name="death B_number[o,b] -&gt; (outside)" reversible="false">
        <listOfReactants>
          <speciesReference species="B_number_o_b" stoichiometry="1" constant="true" />
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times />
              <cn>0.5</cn>
              <ci>B_number_o_b</ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
