import pytest

from gtfsplan import InputError
from gtfsplan.api.config import load_settings


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[rules]\nmax_shfit = 3", "unknown key rules.max_shfit. Did you mean max_shift?"),
        ("max_shift = 3", "Did you mean max_shift under [rules]?"),
        ("[rule]\nmax_shift = 3", "Did you mean rules?"),
        ("[[rules.trips]]\nroute = 'A'", "rules.trips number 1.route. Did you mean routes?"),
        ("[[rules.meet]]\nfrom_route = 'A'", "rules.meet number 1.to_route is missing"),
        ("[rules]\nmax_shift = -1", "rules.max_shift = -1: it should be greater than or equal to 0"),
        ("[rules]\nmax_shift = 2.5", "rules.max_shift = 2.5"),
        ("[rules]\nmin_layover = nan", "rules.min_layover"),
        ("[rules]\nmin_layover = 2,5", "line 2"),
        ("[[rules.trips]]\nbetween = ['23:00', '01:00']", "must run forwards"),
        ("[[rules.trips]]\nbetween = [7, 9]", "7 is not a time of day"),
    ],
)
def test_a_faulty_config_is_refused_with_the_file_the_key_and_the_fix(tmp_path, text, message):
    (tmp_path / "my.toml").write_text(text)
    with pytest.raises(InputError, match=r"my\.toml") as refusal:
        load_settings(tmp_path / "my.toml")
    assert message in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_config_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    text = "[[rules.trips]]\nroutes = ['Süd', 7]\nbetween = ['7:05', 09:30:00]\n"
    (tmp_path / "my.toml").write_text(text, encoding=encoding, newline=newline)
    [rule] = load_settings(tmp_path / "my.toml").rules.trips
    assert (rule.routes, rule.between) == (("Süd", "7"), (25_500, 34_200))


def test_a_file_that_a_config_names_is_sought_beside_it(tmp_path):
    (tmp_path / "my.toml").write_text("[network]\nhub_layer = 'hubs.gpkg'")
    assert load_settings(tmp_path / "my.toml").network.hub_layer == tmp_path / "hubs.gpkg"
