"""Writing SBML: valid for others, and our stored format."""

import re
from pathlib import Path

import numpy as np
import pytest
from attrs import evolve, frozen
from hypothesis import given, settings
from reader_support import (
    assert_same_slopes,
    campaign,
    catalog,
    every_catalog_model,
    infected,
    models,
    structured,
)

import epicompose as ec

libsbml = pytest.importorskip("libsbml")
TIMES = np.arange(0, 30, 1.3)


def shares():
    return ec.proportions(catalog("chitnis_malaria"))


def empty_patch():
    return ec.stratify(catalog("sir"), "patch", ["a", "b"], [1, 0], "within")


def vaccinated(**timing):
    return catalog("sir").with_flows(ec.Pulse("S", "R", share=0.2, **timing), ec.Pulse("S", None, amount=9, **timing))


BUILDERS = [campaign, structured, shares, empty_patch, lambda: vaccinated(at=[3, 8]), lambda: vaccinated(at=2, every=7)]


def without_annotation(path):
    path.write_text(re.sub("<annotation>.*</annotation>", "", path.read_text("utf-8"), flags=re.DOTALL), "utf-8")
    return path


def check_file(model, path):
    """The file is valid, reads back equal, and gives libRoadRunner our numbers."""
    assert ec.read_sbml(ec.write_sbml(model, path)) == model
    document = libsbml.readSBML(str(path))
    document.setConsistencyChecks(libsbml.LIBSBML_CAT_UNITS_CONSISTENCY, False)
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0, document.getErrorLog().toString()
    runner = pytest.importorskip("roadrunner").RoadRunner(str(path))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-11, 1e-13
    ids = [species.getId() for species in document.getModel().getListOfSpecies()]
    theirs, ours = np.array(runner.simulate(times=list(TIMES), selections=ids)), ec.simulate(model, TIMES).values
    assert np.all(np.abs(theirs - ours) <= 1e-5 * np.abs(ours).max(axis=0))


@every_catalog_model
def test_a_catalog_model_is_written_faithfully(tmp_path, name):
    check_file(catalog(name), tmp_path / "model.xml")


@pytest.mark.parametrize("build", BUILDERS)
def test_pulses_schedules_and_transforms_are_written_faithfully(tmp_path, build):
    check_file(build(), tmp_path / "model.xml")


@pytest.mark.parametrize("timing", [{"at": [3, 8]}, {"at": 2, "every": 7, "until": 16}])
def test_our_events_are_read_without_the_annotation(tmp_path, timing):
    model = vaccinated(**timing)
    back = ec.read_sbml(without_annotation(ec.write_sbml(model, tmp_path / "model.xml")))
    np.testing.assert_allclose(ec.simulate(back, TIMES).values, ec.simulate(model, TIMES).values, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:In the death I")  # its rate holds a count of the infected
def test_a_first_version_file_still_reads_and_its_stored_form_is_still_written(tmp_path):
    expected = ec.stratify(
        ec.stages(campaign(), "E", 2), "age", ["a", "b"], [0.25, 0.75], [[2, 1], [1, 3]], ageing=0.01
    )
    released = Path(__file__).with_name("stored_version_1.xml")
    assert ec.read_sbml(released) == expected
    written = ec.write_sbml(expected, tmp_path / "model.xml")
    stored_form = re.search(r">(\{.*\})</model>", released.read_text(encoding="utf-8"))[1]
    assert stored_form in written.read_text(encoding="utf-8")


def test_saving_again_with_libsbml_is_no_edit(tmp_path):
    path = ec.write_sbml(campaign(), tmp_path / "model.xml")
    document = libsbml.readSBML(str(path))
    document.getModel().setNotes("<p xmlns='http://www.w3.org/1999/xhtml'>Checked.</p>")
    libsbml.writeSBMLToFile(document, str(path))
    assert ec.read_sbml(path) == campaign()


@pytest.mark.parametrize(
    ("old", "new", "r0"),
    [('value="0.3"', 'value="0.5"', 5), ("<ci>beta</ci>", "<cn>0.2</cn>", 2), (",0.3]", ",0.9]", 3)],
)
def test_after_an_edit_the_sbml_is_believed_with_a_warning(tmp_path, old, new, r0):
    path = ec.write_sbml(catalog("seir"), tmp_path / "model.xml")
    path.write_text(path.read_text().replace(old, new))
    with pytest.warns(ec.ModelWarning, match="changed after epicompose wrote it"):
        assert ec.r0(ec.read_sbml(path)) == pytest.approx(r0)


def test_a_newer_version_is_refused(tmp_path):
    path = ec.write_sbml(catalog("sir"), tmp_path / "model.xml")
    path.write_text(path.read_text().replace('version="1"', 'version="3"'))
    with pytest.raises(ec.FormatError, match=r"version '3'.*upgrade"):
        ec.read_sbml(path)


def test_infected_replaces_the_stored_marks(tmp_path):
    path = ec.write_sbml(catalog("seir"), tmp_path / "model.xml")
    assert infected(ec.read_sbml(path, infected=["E", "I", "R"])) == {"E", "I", "R"}


@frozen
class Ricker(ec.Demography):
    def births(self, size):
        return size * ec.expression("0.1*exp(-N/900)")

    def death_rate(self, size):
        return 0.02


class Wary(ec.ForceOfInfection):
    def force(self, exposure):
        return ec.expression("beta*I*exp(-I/50)") / exposure.size


def test_a_users_own_plugin_and_law_are_stored_by_their_formulas(tmp_path):
    model = catalog("sir").with_demography("N", Ricker(immigration=2)).with_flows(ec.Infection("R", "I", 0.1 * Wary()))
    path = ec.write_sbml(model, tmp_path / "model.xml")
    assert "Ricker" not in path.read_text()
    back = ec.read_sbml(path)
    assert_same_slopes(model, back)
    assert_same_slopes(model.with_demography("N", None), back.with_demography("N", None))
    assert ec.read_sbml(ec.write_sbml(back, path)) == back


def test_a_name_stays_text(tmp_path):
    check_file(evolve(catalog("sir"), name='"/><x> & ]]> \x01\n--'), tmp_path / "model.xml")


@settings(max_examples=40, derandomize=True, deadline=None)
@given(model=models())
def test_a_random_model_survives_with_and_without_its_annotation(tmp_path_factory, model):
    path = ec.write_sbml(model, tmp_path_factory.getbasetemp() / "random.xml")
    assert ec.read_sbml(path) == model
    assert_same_slopes(model, ec.read_sbml(without_annotation(path), infected=[]))


def test_libroadrunner_runs_contacts_with_a_pulse(tmp_path):
    roadrunner = pytest.importorskip("roadrunner")
    model = ec.from_equations("S' = -S*I/N\nI' = S*I/N - I\nR' = I\nN = S + I + R\nS(0) = 99, I(0) = 1")
    model = ec.stratify(
        model.with_flows(ec.Pulse("S", "R", share=0.2, at=1)), "age", ["x", "y"], contacts=[[3, 1], [1, 2]]
    )
    theirs = roadrunner.RoadRunner(str(ec.write_sbml(model, tmp_path / "m.xml"))).simulate(0, 3, 2)
    assert theirs[-1, 1:7] == pytest.approx(ec.simulate(model, [3]).values[0], rel=1e-4)
