"""Control files as pyEMU reads them, and our ensemble files as pyEMU loads them."""

import shlex
import shutil

import numpy as np
import pandas as pd
import pyemu
import pytest

CASES = ["10", "AppleP", "BR_KC", "calib1r", "case1a", "comments_pesthp", "main", "version2/control"]


def stand_in_for_the_model(control, pst):
    """Writes the files that the case names, for a model whose outputs are all its first parameter."""
    pairs = list(zip(pst.template_files + pst.instruction_files, pst.input_files + pst.output_files, strict=True))
    if listed := control.read_text().partition("* model input/output")[2].strip():
        # pyEMU cuts a quoted name at its spaces.
        pairs = [shlex.split(line.replace("\\", "/"))[:2] for line in listed.splitlines()[: len(pairs)]]
    first_line, script = pst.par_names.index(pst.adj_par_names[0]) + 1, ""
    for index, (ours, theirs) in enumerate(pairs, -len(pst.template_files)):
        for name in [ours, theirs]:
            (control.parent / name).parent.mkdir(parents=True, exist_ok=True)
        if index < 0:
            text = "ptf $\n" + "".join(f"${name:24}$\n" for name in pst.par_names)
        else:
            text = "pif $\n" + ("l1\n" if index else "".join(f"l1 !{name}!\n" for name in pst.obs_names))
            script += f"""yes -- "$(sed -n {first_line}p '{pairs[0][1]}')" | head -n {pst.nobs} > '{theirs}'\n"""
        (control.parent / ours).write_text(text)
    (control.parent / "model.sh").write_text(script)


@pytest.mark.parametrize("case", CASES)
def test_both_read_the_same(desk, public_data, case):
    source = public_data / f"pest/control/{case}.pst"
    shutil.copytree(source.parent, desk / "p", copy_function=shutil.copyfile)
    control = desk / "p" / source.name
    pst = pyemu.Pst(str(control))
    stand_in_for_the_model(control, pst)
    head, title, rest = control.read_text().partition("* model command line")
    control.write_text(head + title + "\nsh model.sh\n" + rest[rest.index("\n*") + 1 :])
    desk.enkf("run", control, "--set=method.max_iterations=0", "--set=method.members=200", status=3)

    ours, theirs = pd.read_csv(desk / "p/run/predictions.csv", dtype={"name": str}), pst.observation_data
    is_fitted = theirs.weight.values > 0
    assert list(ours.name) == pst.obs_names and list(ours.observed.notna()) == list(is_fitted)
    np.testing.assert_allclose(ours.observed[is_fitted], theirs.obsval[is_fitted], rtol=1e-12)
    np.testing.assert_allclose(ours.sd[is_fitted], 1 / theirs.weight[is_fitted], rtol=1e-12)

    members = pyemu.ParameterEnsemble.from_csv(pst, str(desk / f"p/run/{source.stem}.0.par.csv"))._df
    outputs = pyemu.ObservationEnsemble.from_csv(pst, str(desk / f"p/run/{source.stem}.0.obs.csv"))
    assert list(members) == pst.par_names and outputs.shape == (200, pst.nobs) and np.isfinite(outputs.phi_vector).all()
    assert list(pd.read_csv(desk / "p/run/parameters.csv")) == pst.adj_par_names
    for name, row in pst.parameter_data.iterrows():
        if row.partrans == "fixed":
            np.testing.assert_allclose(members[name], row.parval1, rtol=1e-12)
        elif row.partrans == "tied":
            ratio = row.parval1 / pst.parameter_data.parval1[row.partied]
            np.testing.assert_allclose(members[name], ratio * members[row.partied], rtol=1e-12)
        else:
            assert_drawn_from(members[name], row)


def assert_drawn_from(values, row):
    from scipy import stats

    scale = np.log if row.partrans == "log" else np.asarray
    low, middle, high = scale([row.parlbnd, row.parval1, row.parubnd])
    sd = (high - low) / 4
    prior = stats.truncnorm((low - middle) / sd, (high - middle) / sd, middle, sd)
    values = values.drop("base")
    is_inside = (row.parlbnd < values) & (values < row.parubnd)
    chance = np.diff(stats.norm(middle, sd).cdf([low, high]))[0]
    assert stats.binomtest(int(is_inside.sum()), len(values), chance).pvalue > 1e-6, row.parnme
    assert row.parlbnd <= values.min() and values.max() <= row.parubnd
    assert stats.kstest(scale(values[is_inside]), prior.cdf).pvalue > 1e-6, row.parnme


def write_echo(folder, names, **options):
    """A case whose outputs are its parameters, for NOPTMAX -1."""
    folder.mkdir()
    (folder / "in.tpl").write_text("ptf ~\n" + "".join(f"~{name:24}~\n" for name in names))
    (folder / "out.ins").write_text("pif ~\n" + "".join(f"l1 !o{name}!\n" for name in names))
    files = [[str(folder / name)] for name in ["in.tpl", "in.txt", "out.ins", "out.txt"]]
    pst = pyemu.Pst.from_io_files(*files, pst_path=".")
    pst.parameter_data[["partrans", "parval1", "parlbnd", "parubnd"]] = ["none", 0.0, -50.0, 50.0]
    pst.model_command = ["cp in.txt out.txt"]
    pst.control_data.noptmax = -1
    pst.pestpp_options.update(ies_include_base=False, **options)
    pst.write(str(folder / "case.pst"))
    return pst


@pytest.mark.parametrize("saved", ["csv", "jcb", "bin"])
@pytest.mark.parametrize("writer", ["to_binary", "to_coo", "to_dense", "to_ascii"])
def test_ensembles_go_both_ways_in_every_form(desk, writer, saved):
    options = {"csv": {}, "jcb": {"ies_save_binary": True}, "bin": {"save_dense": True}}[saved]
    write_echo(desk / "p", ["a", "b", "c"], ies_parameter_ensemble="first.jcb", **options)
    given = pd.DataFrame(np.arange(-4, 8).reshape(4, 3) / 8, ["5", "two", "0", "9"], ["c", "a", "b"])
    getattr(pyemu.Matrix.from_dataframe(given), writer)(str(desk / "p/first.jcb"))
    desk.enkf("run", "p/case.pst")
    outputs = pyemu.Pst(str(desk / "p/run/case.pst")).ies.obsen0
    assert (desk / f"p/run/case.0.obs.{saved}").exists() and list(outputs.index) == list(given.index)
    np.testing.assert_array_equal(outputs[["oc", "oa", "ob"]], given)


@pytest.mark.parametrize("name", ["prior.cov", "prior.jcb", "prior.unc"])
def test_draws_have_pyemus_covariance(desk, name):
    write_echo(desk / "p", ["a", "b"], parcov=name, ies_num_reals=400)
    stated = np.array([[4.0, -1.5], [-1.5, 1.0]])
    covariance, path = pyemu.Cov(stated, names=["b", "a"]), str(desk / "p" / name)
    if name.endswith("unc"):
        covariance.to_uncfile(path, covmat_file=str(desk / "p/block.mat"), include_path=False)
    else:
        (covariance.to_ascii if name.endswith("cov") else covariance.to_coo)(path)
    desk.enkf("run", "p/case.pst")
    drawn = pd.read_csv(desk / "p/run/case.0.par.csv")[["b", "a"]]
    np.testing.assert_allclose(drawn.cov(), stated, rtol=0.25)


def test_few_members_keep_a_spread_as_large_as_their_error(desk):
    pst = write_echo(desk / "p", [f"p{at}" for at in range(200)], ies_num_reals=40)
    truth = pd.Series(np.random.default_rng(1).normal(0, 20, 200), pst.obs_names)
    pst.observation_data["obsval"] = truth
    pst.observation_data["weight"] = [1.0] * 20 + [0.0] * 180
    pst.control_data.noptmax = 4
    pst.write(str(desk / "p/case.pst"))

    def held(*options):
        desk.enkf("run", "p/case.pst", "--force", *options)
        low, high = pd.read_csv(desk / "p/run/case.4.obs.csv", index_col=0).quantile([0.05, 0.95]).values
        return np.mean(((low <= truth) & (truth <= high))[20:])

    assert held() > 0.8 and held("--set=method.cross_validate=false") < 0.7
