"""A pyEMU PstFrom set-up round MODFLOW 6, from building it to pyEMU's post-processing."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pyemu
import pytest

SIDE, MEMBERS, SD = 8, 30, 0.02
WELLS = [(row, column) for row in (1, 4, 6) for column in (1, 3, 5)]

# PstFrom's own script takes seconds to import, so the members run this one. The test compares the two.
FORWARD = """import csv, subprocess, sys
(row,) = csv.DictReader(open("mult2model_info.csv"))
own, factors = ([float(word) for word in open(row[key]).read().split()] for key in ("org_file", "mlt_file"))
open(row["model_file"], "w").write(" ".join(repr(a * b) for a, b in zip(own, factors)) + "\\n")
sys.exit(subprocess.call(["mf6"]))
"""


def write_aquifer(folder):
    """The first period is measured. The second, in which a well runs, is forecast."""
    import flopy

    sim = flopy.mf6.MFSimulation(sim_ws=folder, verbosity_level=0)
    flopy.mf6.ModflowTdis(sim, nper=2, perioddata=[(1.0, 1, 1.0)] * 2)
    flopy.mf6.ModflowIms(sim, outer_dvclose=1e-7, inner_dvclose=1e-8)
    flow = flopy.mf6.ModflowGwf(sim, modelname="aquifer")
    flopy.mf6.ModflowGwfdis(flow, nrow=SIDE, ncol=SIDE, delr=100.0, delc=100.0, top=0.0, botm=-10.0)
    flopy.mf6.ModflowGwfic(flow, strt=5.0)
    flopy.mf6.ModflowGwfnpf(flow, k={"filename": "k.txt", "data": np.full((1, SIDE, SIDE), 8.0)})
    flopy.mf6.ModflowGwfrcha(flow, recharge=5e-4)
    flopy.mf6.ModflowGwfchd(flow, stress_period_data=[((0, row, SIDE - 1), 5.0) for row in range(SIDE)])
    flopy.mf6.ModflowGwfwel(flow, stress_period_data={1: [((0, 3, 2), -60.0)]})
    readings = [(f"h{place}", "head", (0, *cell)) for place, cell in enumerate(WELLS)]
    flopy.mf6.ModflowUtlobs(flow, continuous={"heads.csv": readings}, digits=10)
    sim.write_simulation(silent=True)
    np.savetxt(folder / "k.txt", np.full((SIDE, SIDE), 8.0))
    subprocess.run(["mf6"], cwd=folder, check=True, capture_output=True)
    return flow.modelgrid


def outputs_at(pst, values, folder):
    """By pyEMU's own templates, script and instructions."""
    initial = pst.parameter_data.parval1.copy()
    pst.parameter_data["parval1"] = values
    pst.write_input_files(pst_path=str(folder))
    pst.parameter_data["parval1"] = initial
    subprocess.run(["python", "forward_run.py"], cwd=folder, check=True, capture_output=True)
    return pst.process_output_files(pst_path=str(folder)).obsval[pst.obs_names]


def write_set_up(root):
    folder = root / "p"
    grid = write_aquifer(root / "model")
    builder = pyemu.utils.PstFrom(root / "model", folder, spatial_reference=grid, echo=False)
    smooth = pyemu.geostats.GeoStruct(variograms=pyemu.geostats.ExpVario(1.0, 400.0), transform="log")
    builder.add_parameters("k.txt", "grid", pargp="k", geostruct=smooth, lower_bound=0.2, upper_bound=5.0)
    builder.add_observations("heads.csv", index_cols="time", use_cols=[f"H{at}" for at in range(len(WELLS))])
    builder.mod_sys_cmds.append("mf6")
    pst = builder.build_pst("case.pst", version=2)
    (folder / "quick.py").write_text(FORWARD)
    pst.model_command = ["python -S quick.py"]

    random = np.random.RandomState(1)
    drawn = builder.draw(MEMBERS + 1, rng=random)
    drawn.enforce()
    pyemu.ParameterEnsemble(pst, drawn._df.iloc[:-1]).to_binary(str(folder / "prior.jcb"))
    truth = outputs_at(pst, drawn._df.iloc[-1], folder)

    data = pst.observation_data
    is_measured = data.time.astype(float) == 1
    is_capped = is_measured & (data.usecol == "h0")
    data["obsval"] = truth + SD * random.normal(size=len(data)) + 0.5 * is_capped
    data["weight"] = is_measured / SD
    data["obgnme"] = np.select([is_capped, is_measured], ["less_than_surface", "head"], "later")
    noise = pd.DataFrame(data.obsval.values + SD * random.normal(size=(MEMBERS, len(data))), columns=data.index)
    pyemu.ObservationEnsemble(pst, noise).to_binary(str(folder / "noise.jcb"))
    localizer = pd.DataFrame(1.0, ["head", "less_than_surface"], ["k"])
    pyemu.Matrix.from_dataframe(localizer).to_ascii(str(folder / "loc.mat"))
    pst.control_data.noptmax = 4
    pst.pestpp_options.update(
        ies_parameter_ensemble="prior.jcb",
        ies_observation_ensemble="noise.jcb",
        ies_localizer="loc.mat",
        forecasts=",".join(data.index[~is_measured]),
    )
    pst.write(str(folder / "case.pst"), version=2)
    return truth[~is_measured], noise


@pytest.mark.skipif(not shutil.which("mf6"), reason="MODFLOW 6 is not on the PATH")
def test_from_pstfrom_to_the_post_processing(desk):
    truth, noise = write_set_up(desk.folder)
    desk.enkf("run", "p/case.pst")
    pst = pyemu.Pst(str(desk / "p/run/case.pst"))
    first, last = pst.ies.obsen0, pst.ies.obsen4
    assert list(last.index) == [*map(str, range(MEMBERS - 1)), "base"]

    heads = pst.observation_data.query("obgnme == 'head'")
    phi = (((last[heads.index] - heads.obsval) * heads.weight) ** 2).sum(axis=1)
    groups = pst.ies.phigroup.query("iteration == 4")
    np.testing.assert_allclose(groups["head"], phi, rtol=1e-9)
    actual = pst.ies.phiactual.iloc[-1][last.index].astype(float)
    np.testing.assert_allclose(actual, groups["head"] + groups["less_than_surface"], rtol=1e-9)
    np.testing.assert_allclose(pst.phi, actual["base"], rtol=1e-9)
    np.testing.assert_allclose(pst.ies.noise[heads.index][:-1], noise[heads.index][:-1], rtol=1e-12)
    assert pst.ies.pcs.loc[(4, "k"), "std_change"] > 0

    def error(members):
        return np.sqrt(((members[truth.index].mean() - truth) ** 2).mean())

    assert phi.median() < 5 * len(heads) and error(last) < 0.5 * error(first)

    pst.parrep(str(desk / "p/run/case.4.par.csv"), real_name="base")
    again = outputs_at(pst, pst.parameter_data.parval1.copy(), desk / "p")
    np.testing.assert_allclose(again, last.loc["base", again.index], atol=1e-4)
    pst.parrep(str(desk / "p/run/case.base.par"))
    np.testing.assert_allclose(pst.parameter_data.parval1, pst.ies.paren4.loc["base", pst.par_names], rtol=1e-12)
