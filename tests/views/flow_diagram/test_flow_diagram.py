import json
import pickle
import re
from itertools import combinations
from xml.etree import ElementTree

import epicompose_catalog as catalog
import pygraphviz
import pytest

import epicompose as ec
from epicompose.views.flow_diagram import rendering as flow_rendering
from epicompose.views.flow_diagram.routing import picture

HOSTILE = ['"quoted"', "<b>&amp;", "back\\N\\", "]]> --> %s {x}"]


def drawn(model, **options):
    """The labels of a diagram as plain text: of solid arrows by their ends, who infects whom, and the caption."""

    def plain(label):
        return re.sub(r"<[^<>]*>|[\u2009\u2003]|^<|>$", "", (label or "").replace("</TR>", "\n")).strip()

    graph = pygraphviz.AGraph(string=ec.flow_diagram(model, **options).source)
    names = {node: plain(node.attr["label"]) for node in graph.nodes()}
    flows, ends, infects = {}, {}, set()
    for edge in graph.edges():
        if edge.attr["style"] != "dashed":
            tail, head = edge[::-1] if edge.attr["dir"] == "back" else edge
            flows[tail, head] = plain(edge.attr["label"])
    for point in (node for node in graph.nodes() if node.attr["shape"] == "point"):
        (into,), (out,) = [pair for pair in flows if pair[1] == point], [pair for pair in flows if pair[0] == point]
        flows[into[0], out[1]], ends[point] = flows.pop(into) + flows.pop(out), names[into[0]]
    for edge in graph.edges():
        if edge.attr["style"] == "dashed":
            infects.add((names[edge[0]], ends.get(edge[1], names[edge[1]])))
    flows = {(names[tail], names[head]): label for (tail, head), label in flows.items()}
    return flows, infects, plain(graph.graph_attr["label"])


def sir(*flows, names=("S", "E", "I", "R"), **parameters):
    compartments = [ec.Compartment(name, infected=place in (1, 2)) for place, name in enumerate(names)]
    return ec.Model("m", [ec.Population("N", compartments)], flows, parameters, {names[0]: 9})


def test_each_arrow_carries_its_total_rate():
    flows, infects, caption = drawn(catalog.sirs())
    inside = {("S", "I"): "βSI/N", ("I", "R"): "νI", ("R", "S"): "γR"}
    assert flows == inside | {("B", "S"): "", ("S", "μS"): "", ("I", "(δ + μ)I"): "", ("R", "μR"): ""}
    assert (infects, caption) == ({("I", "S")}, "SIRS")
    assert drawn(catalog.sirs(), demography=False, title=False) == (inside | {("I", "δI"): ""}, infects, "")


def test_populations_are_clusters_and_the_infected_are_marked():
    graph = pygraphviz.AGraph(string=ec.flow_diagram(catalog.ross_macdonald(), demography=False).source)
    members = [{node for node in cluster if node.attr["shape"] == "box"} for cluster in graph.subgraphs()]
    assert sorted(map(sorted, members)) == [["I_h", "S_h"], ["I_v", "S_v"]]
    assert {node for node in graph if node.attr["fillcolor"] not in ("white", "", None)} == {"I_h", "I_v"}


def test_long_rates_go_to_the_legend_and_only_transmitters_get_dashed_arrows():
    flows, infects, caption = drawn(catalog.chitnis_malaria())
    assert flows["Sh", "Eh"] == "λhSh"
    assert "λh = βhvσhσvIv/(σhNh + σvNv)" in caption
    assert infects == {("Iv", "Sh"), ("Ih", "Sv"), ("Rh", "Sv")}


def test_a_compartment_that_is_only_counted_in_a_total_infects_nobody():
    model = sir(ec.Flow("S", "E", "force*S"), ec.Transition("E", "I", 1), force="b*I/(S + E + I + R)", b=0)
    _, infects, caption = drawn(model)
    assert infects == {("I", "S")}
    assert "force = bI/(S + E + I + R)" in caption


def test_long_names_give_rates_per_head_and_totals_say_so():
    names = ("Susceptible", "Exposed", "Infected", "Recovered")
    flows = [
        ec.Flow("Susceptible", "Exposed", "contact_rate*Susceptible*Infected/N"),
        ec.Flow("Exposed", "Infected", "k*Exposed"),
        ec.Flow("Infected", "Recovered", "min(k, Infected)"),
    ]
    flows, _, caption = drawn(sir(*flows, names=names, contact_rate=1, k=1))
    assert list(flows.values()).count("k") == 1
    assert (flows["Susceptible", "Exposed"], flows["Infected", "Recovered"][:6]) == ("r1", "total ")
    assert "r1 = contact_rate·Infected/N" in caption
    assert "per head" in caption


def test_a_pulse_shows_its_size_and_times():
    model = catalog.sir().with_flows(ec.Pulse("S", "R", at=30, share=0.2, every=365))
    assert drawn(model)[0]["S", "R"] == "pulse of 0.2S\nat t = 30\nthen every 365"


def test_strata_and_stages_are_collapsed_unless_expanded():
    aged = ec.stratify(catalog.sir(), "age", ["a", "b"], contacts=[[1, 0], [2, 3]], parameters={"gamma": [1, 2]})
    flows, _, caption = drawn(ec.stages(aged, "I", 3))
    assert flows == drawn(catalog.sir())[0]
    assert "Stratified by age (2: a, b), with a contact matrix and γ by stratum.\nI has 3 stages." in caption
    flows, infects, caption = drawn(aged, expand=True)
    assert flows["Ib", "Rb"] == "γbIb"
    assert infects == {("Ia", "Sa"), ("Ia", "Sb"), ("Ib", "Sb")}
    assert "λb = β(2Ia/Na + 3Ib/Nb)" in caption


def test_a_collapsed_diagram_keeps_markers_and_notes_how_strata_mix():
    flows = [ec.Transition("S", "E", "b*contact(I)/N"), ec.Transition("E", "I", "1/(1 + own(I))")]
    arrows, infects, caption = drawn(ec.stratify(sir(*flows, b=1), "age", ["a", "b"], contacts=[["b", 0], [0, 1]]))
    assert infects == {("I", "S")}
    assert all(words in f"{arrows} {caption}" for words in ("contact(I)", "own(I)", "with a contact matrix"))

    travelling = ec.stratify(catalog.sir(), "patch", list("abc"), time_spent=[[0.5, 0.5, 0], [0, 1, 0], [0, 0, 1]])
    assert "time spent in other strata" in drawn(travelling)[2]
    meeting = {(f"I{i}", f"S{j}") for i in "ab" for j in "ab"}
    assert drawn(travelling, expand=True)[1] == meeting | {("Ic", "Sc")}


def test_expanding_has_a_limit():
    model = ec.stratify(catalog.sir(), "patch", range(40))
    assert "(40: 0, 1, …, 39)" in drawn(model)[2]
    with pytest.raises(ec.LimitExceeded, match=r"100 compartments.*expand=True"):
        ec.flow_diagram(model, expand=True)


def test_hostile_names_stay_text():
    labels = [text.replace("]", "") for text in HOSTILE]
    model = ec.stratify(catalog.sir(), "group", labels, contacts="within")
    name = " ".join(HOSTILE)
    model = ec.Model(name + "\0", model.populations, model.flows, model.parameters, refinements=model.refinements)
    svg = ElementTree.fromstring(ec.flow_diagram(model, expand=True).svg())
    texts = [element.text.replace("\xa0", " ") for element in svg.iterfind(".//{*}text")]
    assert name + " " in texts
    assert all(label in texts for label in labels)
    assert {element.tag.partition("}")[2] for element in svg.iter()} <= {
        "svg", "g", "title", "text", "path", "polygon", "ellipse",
    }  # fmt: skip


def test_compartments_may_have_the_names_of_dot_keywords():
    model = sir(ec.Transition("node", "edge", "graph"), names=("node", "edge", "strict", "β"), graph=1)
    assert drawn(model)[0] == {("node", "edge"): "graph·node"}


@pytest.mark.parametrize(
    ("suffix", "start"), [("svg", b"<?xml"), ("PNG", b"\x89PNG"), ("pdf", b"%PDF"), ("dot", b"digr")]
)
def test_saving_needs_no_system_graphviz(tmp_path, monkeypatch, capfd, suffix, start):
    monkeypatch.setenv("PATH", "")
    assert ec.flow_diagram(catalog.sir()).save(tmp_path / f"a.{suffix}").read_bytes().startswith(start)
    assert capfd.readouterr().err == ""


def test_a_failed_save_leaves_nothing(tmp_path, monkeypatch):
    diagram = ec.flow_diagram(catalog.sir())
    with pytest.raises(ec.FormatError, match=r"\.svg, \.png, \.pdf or \.dot"):
        diagram.save(tmp_path / "a.gif")
    monkeypatch.setattr(flow_rendering, "TIME_LIMIT", 0)
    with pytest.raises(ec.LimitExceeded, match="did not lay out"):
        diagram.save(tmp_path / "a.svg")
    assert list(tmp_path.iterdir()) == []


def test_a_diagram_is_a_value_that_shows_in_a_notebook():
    diagram = ec.flow_diagram(catalog.sir())
    assert pickle.loads(pickle.dumps(diagram)) == diagram == ec.flow_diagram(catalog.sir())
    assert diagram._repr_svg_().startswith("<svg")


@pytest.mark.parametrize("name", catalog.__all__)
def test_no_label_overlaps_another_and_every_dashed_arrow_is_drawn(name):
    source = ec.flow_diagram(getattr(catalog, name)()).source
    layout = json.loads(picture(source, "json"), strict=False)
    boxes = []
    for item in [layout, *layout["objects"], *layout["edges"]]:
        texts = [step for step in item.get("_ldraw_", ()) if step["op"] == "T" and step["text"].strip()]
        if texts:
            xs = [x for step in texts for x in (step["pt"][0], step["pt"][0] + step["width"])]
            ys = [y for step in texts for y in (step["pt"][1] - 3, step["pt"][1] + 11)]
            boxes.append((min(xs), max(xs), min(ys), max(ys)))
    assert not any(a[0] < b[1] and b[0] < a[1] and a[2] < b[3] and b[2] < a[3] for a, b in combinations(boxes, 2))
    assert sum(edge.get("style") == "dashed" and "_draw_" in edge for edge in layout["edges"]) == source.count("dashed")


@pytest.mark.parametrize(
    ("force", "drivers"),
    [
        ("if(I > 10, b, 0)", "I"),
        ("b*max(I - 10, 0)", "I"),
        ("if(t > 2, b*I, 0)", "I"),
        ("(b - 1)*I", "I"),
        ("b*E*I", "EI"),
        ("b*I*exp(-E)", "I"),
        ("1 - exp(-b*(I + E))", "EI"),
        ("1 - escape", "I"),
        ("b*(I + E) - b*E", "I"),
        ("(1 + b*I)/(S + E + I + R)", "I"),
        ("b*exp(-E) + b*I/N", "I"),
        ("b/N", ""),
    ],
)
def test_who_infects_follows_from_the_algebra_of_the_rate(force, drivers):
    model = sir(ec.Transition("S", "E", force), ec.Transition("E", "I", 1), b=2, escape="exp(-b*I)")
    assert drawn(model)[1] == {(name, "S") for name in drivers}
