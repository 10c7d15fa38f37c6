"""An R0 that is taken far from the initial state says so, and no other does."""

import numpy as np
import pytest

import denguekit as dk

FAR = "far from the initial state"
VACCINE = (
    "R = 0",
    "R = 0\nV = 0",
    " - mu * S",
    " - (mu + v) * S",
    "[new_infections]",
    'V = "v * S - mu * V"\n[new_infections]',
)


@pytest.fixture(scope="module")
def vaccinated(sir):
    return sir(*VACCINE, "mu = 0.01", "mu = 4e-5\nv = 0.001")


def test_everyone_is_vaccinated_in_the_end(stored_model):
    model = stored_model("vaccinated")
    with pytest.warns(dk.ResultWarning, match=r"S = 0, V = 1,000.*S = 990.*about 2\.5"):
        assert dk.r0(model) == 0
    with pytest.warns(dk.ResultWarning, match=FAR):
        dk.r0(model.with_values({"v": 1}))
    found = dk.analyse(model)
    assert any(FAR in note for note in found.to_dict()["notes"])
    assert "At the initial state it is about 2.5" in str(found)


def test_a_study_does_not_call_it_safe(stored_model, tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(f"format = 1\nmodel = '{stored_model('vaccinated').spec.place}'\nsteps = ['analysis']\n")
    dk.run_study(path, out=tmp_path / "out")
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert FAR in page
    assert "cannot start lasting spread" not in page


@pytest.mark.parametrize("count", [3, 5000])
def test_samples(vaccinated, count):
    v = np.zeros(count)
    v[1] = 0.002
    with pytest.warns(dk.ResultWarning, match=f"in 1 of.*Sample 1:.*{FAR}"):
        assert dk.r0(vaccinated, {"v": v}) == pytest.approx(0.5 / 0.20004 * 4e-5 / (4e-5 + v))


def test_a_slow_start_either_way(vaccinated, sir):
    with pytest.warns(dk.ResultWarning, match=r"about 0\.25"):
        dk.r0(vaccinated.with_values({"v": 0, "S(0)": 100, "V(0)": 890}))
    with pytest.warns(dk.ResultWarning, match=r"S = 100,000.*about 2\.5"):
        dk.r0(sir("mu * N", "4", "mu = 0.01", "mu = 4e-5"))


def test_pulse_vaccination_of_a_susceptible_population(stored_model):
    model = stored_model("pulse-vaccination")
    with pytest.warns(dk.ResultWarning, match=r"cycle.*about 2\.5"):
        assert dk.r0(model) == pytest.approx(0.86749628, rel=1e-6)
    assert dk.r0(model.with_values({"S(0)": 0.12})) == pytest.approx(0.86749628, rel=1e-6)


def test_ordinary_starts_raise_no_alarm(sir, stored_model):
    slow = sir().with_values({"mu": 4e-5, "beta": 3})
    assert dk.r0(slow, {"S(0)": [60, 10], "I(0)": [1, 990], "R(0)": [939, 0]}) == pytest.approx(
        [3 / 0.20004] * 2
    )
    # The immune have no state of their own here.
    assert dk.r0(stored_model("no-hopf").with_values({"mu": 4e-5, "S(0)": 0.1})) == pytest.approx(2 / 0.20004)
    assert dk.r0(stored_model("logistic-mosquitoes"), {"M(0)": [10, 1e6]}) == pytest.approx([3.6**0.5] * 2)


@pytest.mark.parametrize("name", ["sex", "sex-fractional", "awareness", "risk", "aquatic", "seasonal"])
def test_built_in_models_raise_no_alarm(name):
    model, random = dk.load_model(name), np.random.default_rng(0)
    samples = {
        p: x * random.uniform(0.5, 1 if 0.1 < x <= 1 else 1.5, 40) for p, x in model.parameters.items()
    }
    assert np.isfinite(dk.r0(model, samples)).all()


def test_samples_that_have_a_stable_state_which_the_model_lacks(make_model):
    model = make_model("""
        [states]
        I = 1
        M = 600
        [parameters]
        g = 0.1
        [equations]
        I = "2e-4 * M * I - 0.2 * I"
        M = "g * M^2 / 1000 * (1 - M / 1000) - 0.1 * M"
        [new_infections]
        I = "2e-4 * M * I"
        """)
    g = np.linspace(0.05, 2, 80)
    largest = np.where(g > 0.4, (1 + np.sqrt(np.abs(1 - 0.4 / g))) / 2, 0)
    assert dk.r0(model, {"g": g}) == pytest.approx(largest)


@pytest.mark.filterwarnings("ignore::denguekit.errors.ResultWarning")
def test_births_that_are_negative_past_a_capacity_give_no_reproduction():
    run = dk.simulate("wolbachia", [0, 7])
    room = 1 - (run["U"] + run["W"]) / 3e5
    assert room[1] < 0
    assert np.asarray(dk.effective_r(run)) == pytest.approx([0.5 * room[0] * 0.95 * 5.7 * 24.25, 0])
