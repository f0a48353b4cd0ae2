import codecs
from pathlib import Path

import pytest

from intgarch.errors import InputError
from intgarch_stream.config.loading import load_config
from intgarch_stream.feeds.rules import checked_venues
from intgarch_stream.redaction import redact

DESK = """\
feeds:
  - venue: generic   # café
    url: ws://127.0.0.1:1
    symbols: [ON, NO, 0700, 7203, NULL, 1e3, 1.50]
    calendar: {timezone: America/New_York, day_starts: 17:00}
    guard: no
    grace: 500ms
"""


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "config.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        config = load_config(path, **options)
        return config, checked_venues(config) if not options else None

    return load


@pytest.mark.parametrize(
    "content",
    [
        DESK,
        DESK.replace("\n", "\r\n"),
        codecs.BOM_UTF8 + DESK.encode(),
        DESK.encode("utf-16"),
        DESK.encode("utf-16-le"),
        DESK.encode("utf-16-be"),
        DESK.encode("cp1252"),
    ],
    ids=["plain", "windows", "bom", "utf-16", "utf-16-le", "utf-16-be", "cp1252"],
)
def test_values_mean_what_was_typed_however_the_file_was_saved(load, content):
    config, [(_, rules)] = load(content)
    assert config.feeds[0].symbols == ("ON", "NO", "0700", "7203", "NULL", "1e3", "1.50")
    assert rules.calendar.name.startswith("America/New_York 17:00:00")
    assert (rules.guard, rules.grace) == (False, 500_000_000)


def test_the_shipped_config_follows_bitcoin_and_ether_on_coinbase():
    [feed] = load_config(Path(__file__).parents[3] / "config.yaml").feeds
    assert (feed.venue, feed.symbols) == ("coinbase", ("BTC-USD", "ETH-USD"))


def test_null_turns_http_off_and_an_empty_section_keeps_its_defaults(load):
    assert load(DESK + "http: null\nrefit:\n")[0].http is None
    assert load(DESK + "http:\n")[0].http.port == 8080


def test_paths_are_read_from_the_configs_folder(load, tmp_path):
    (tmp_path / "ON.csv").touch()
    config, _ = load(DESK + "    history: ON.csv\n")
    assert config.feeds[0].history == (str(tmp_path / "ON.csv"),)
    assert Path(config.redis.embedded.dir) == tmp_path / "data"


def test_anchors_and_merges_work_and_messages_keep_their_types(load):
    text = DESK.replace("- venue", "- &desk\n    venue")
    config, _ = load(
        text + "  - {<<: *desk, name: b, symbols: [B], subscribe: [{id: 1, on: ON}]}\n"
    )
    assert (config.feeds[1].url, config.feeds[1].symbols) == ("ws://127.0.0.1:1", ("B",))
    assert config.feeds[1].subscribe == ({"id": 1, "on": "ON"},)


def test_variables_are_read_from_the_environment_and_secrets_masked(load, monkeypatch):
    monkeypatch.setenv("DESK_TOKEN", "hunter2-token")
    extra = "    headers:\n      X-Desk: ${DESK_TOKEN}\nhttp:\n  port: ${NO_SUCH_PORT:-9000}\n"
    config, _ = load(DESK + extra)
    assert (config.feeds[0].headers, config.http.port) == ({"X-Desk": "hunter2-token"}, 9000)
    assert redact("it said hunter2-token") == "it said ***"


def test_commands_other_than_the_service_need_no_venue_keys(load):
    text = "feeds:\n  - venue: massive\n    symbols: [A]\n    key: ${NO_SUCH_KEY}\n"
    assert load(text, for_service=False)[0].feeds[0].symbols == ("A",)
    with pytest.raises(InputError, match=r"feeds\[0\].key: .*NO_SUCH_KEY is not set"):
        load(text)


def test_the_kinds_of_alert_may_be_chosen_and_a_misspelt_one_is_refused(load):
    assert load("live:")[0].live.alerts == ("var_95", "var_99", "range")
    assert load("live: {alerts: short_var_99}")[0].live.alerts == ("short_var_99",)
    assert load("live: {alerts: []}")[0].live.alerts == ()
    with pytest.raises(InputError, match=r"live.alerts\[1\]: .* Did you mean short_var_95\?"):
        load("live: {alerts: [range, short_var95]}")


@pytest.mark.parametrize("text", ["", "feeds:", "feeds: []", "http: {port: 9000}"])
def test_a_config_needs_no_feeds(load, text):
    assert load(text)[0].feeds == ()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("- a", "the top level: expected keys and values, got a list"),
        (DESK + "refit: {windw: 9}", "refit.windw: unknown key. Did you mean window?"),
        (DESK + "    grace: 1s", "feeds[0].grace: this key is given twice"),
        (DESK + "refit: {window: many}", "refit.window: expected a whole number, got text"),
        (DESK + "refit: {window: 100}", "refit.window: is below refit.min_days"),
        (DESK + "refit: {order: [0, 1, 1]}", "refit.order:"),
        (DESK + "refit: {order: [1, 1]}", "refit.order:"),
        (DESK + "refit: {schedule: daily}", "refit.schedule:"),
        (DESK + "refit: {schedule: 0 0 31 2 *}", "refit.schedule:"),
        (DESK + "redis: {prefix: 'a{b}'}", "redis.prefix: use up to 64"),
        (DESK + "http: {port: 99999}", "http.port:"),
        (DESK + "    history: [absent.csv]", "feeds[0].history: there is no file"),
        (DESK + "    clock: walls", "Did you mean wall?"),
        (DESK + "  - {venue: kraken, symbols: [ON]}", "ON is already in the feed generic"),
        (DESK + "  - {venue: generic, symbols: [B]}", "feeds[1].name: two feeds are called"),
        (DESK + "  - {symbols: [B]}", "feeds[1]: the key venue is missing"),
        (DESK + "  - {venue: kraken}", "feeds[1].symbols: none is given"),
        (DESK + "  - {venue: kraken, symbols: 'A, B'}", "Write a list"),
        (DESK.replace("500ms", "soon"), "feeds[0].grace: expected a duration"),
        (DESK.replace("generic", "coinbas"), "Did you mean coinbase?"),
        (DESK.replace("New_York", "NewYork"), "feeds[0].calendar: There is no time zone"),
        (DESK.replace("ON,", "=ON,"), "feeds[0].symbols: The symbol '=ON'"),
        (DESK.replace("ON,", "É,").encode("cp1252"), "Save the file as UTF-8"),
        (DESK + "\tredis: 1", "line 8 is not valid YAML"),
        ("feeds: &a [{venue: generic, subscribe: &b [*b]}]", "nested more than"),
        (b"\x89PNG\x00\x01\x02", "not YAML text"),
    ],
)
def test_a_mistake_is_named_by_its_key(load, text, message):
    with pytest.raises(InputError) as caught:
        load(text)
    assert message in str(caught.value)


def test_a_syntax_error_does_not_quote_its_line(load):
    with pytest.raises(InputError) as caught:
        load("redis: {url: 'redis://:swordfish@host}\n")
    assert "swordfish" not in str(caught.value)


@pytest.mark.parametrize("level", ["[{0}]", "{{<<: [{0}]}}"], ids=["lists", "merges"])
def test_aliases_that_multiply_are_refused_at_once(tmp_path, level):
    lines = ["feeds:", "- venue: generic", "  subscribe:", "  - &a0 {k: v}"]
    lines += [f"  - &a{n + 1} " + level.format(", ".join([f"*a{n}"] * 9)) for n in range(12)]
    (tmp_path / "config.yaml").write_text("\n".join(lines))
    with pytest.raises(InputError, match=r"line \d+: aliases .* too often"):
        load_config(tmp_path / "config.yaml")


def test_a_feed_name_with_separate_accents_is_the_composed_name(load):
    config, _ = load(DESK + "    name: cafe\u0301\n")
    assert config.feeds[0].name == "caf\u00e9"


def test_a_portfolios_file_is_beside_the_config_and_its_name_is_safe_in_a_key(load, tmp_path):
    config, _ = load(DESK + "portfolios: {2024: book.csv}")
    assert config.portfolios == {"2024": str(tmp_path / "book.csv")}
    with pytest.raises(InputError, match="portfolios: for the name 'a}b'"):
        load(DESK + "portfolios: {'a}b': book.csv}")
