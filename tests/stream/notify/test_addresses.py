"""What each kind of address is sent, and which configs are refused."""

import html
import json
import re
from math import log

import pytest
import standardwebhooks
import yaml

from intgarch_stream.config.schema import Config, NotifyConfig
from intgarch_stream.notify import checked_addresses
from intgarch_stream.notify.address import NotifyError
from intgarch_stream.notify.digest import digest
from tests.support.processes import free_port, intgarch
from tests.support.receivers import TOKEN, alert_of, mailbox, notice_of, webhook

SECRET = "whsec_c2lnbmluZyBrZXkgZm9yIHRoZSB0ZXN0cw=="
MARKUP = "<b>x</b> *y* [z](http://example.com) <!channel> @everyone"


async def sent(url, *notifications, **keys):
    (address,) = checked_addresses(Config((), notify=(NotifyConfig(url, **keys),)))
    try:
        await address.send(notifications)
    finally:
        await address.close()


async def test_a_post_is_verified_by_the_standards_own_library():
    async with webhook() as hook:
        await sent(hook.url, alert_of("BTC-€"), secret=SECRET)
        await sent(hook.url, notice_of("n1"))
    (headers, body), (unsigned, _) = hook.requests
    verified = standardwebhooks.Webhook(SECRET).verify(body, headers)
    assert (verified["symbol"], verified["value"]) == ("BTC-€", log(100 / 89))
    with pytest.raises(standardwebhooks.WebhookVerificationError):
        standardwebhooks.Webhook(SECRET).verify(body + b" ", headers)
    assert unsigned["webhook-id"] == "n1" and "webhook-signature" not in unsigned
    assert unsigned["Content-Type"] == "application/json"


async def test_a_redirect_is_no_delivery():
    async with webhook() as hook:
        hook.answers, hook.headers = [302], {"Location": hook.url}
        with pytest.raises(NotifyError, match="302"):
            await sent(hook.url, notice_of("n1"))
    assert len(hook.requests) == 1


async def test_a_mail_shows_plain_percentages_and_keeps_text_as_text():
    async with mailbox() as box:
        await sent(f"{box.url}&format=html", alert_of("A&B"), notice_of("n1", MARKUP))
    (mail,) = box.mails
    assert mail["Subject"] == "intgarch: 1 problem, alerts for 1 symbol"
    page = mail.get_body(("html",)).get_content()
    assert set(re.findall(r"<(?!/)[^ >/]+", page)) == {"<br"}
    shown = html.unescape(page).replace("\xa0", " ").replace("\u200b", "")
    assert MARKUP in shown and "A&B: a loss of 11.00% has passed 4.00% (var_99)" in shown


async def test_a_markdown_chat_gets_no_emphasis_link_or_mention():
    async with webhook() as hook:
        await sent(f"json://{hook.address}/{TOKEN}?format=markdown", notice_of("n1", MARKUP))
    text = hook.taken[0]["message"]
    assert r"\*y\*" in text and r"\[z\]" in text and "@everyone" not in text
    assert not re.search(r"(?<!\\)[<*]", text)


@pytest.mark.parametrize("scheme", ["http", "json"])
@pytest.mark.parametrize("is_listening", [True, False])
async def test_no_failure_shows_the_token(scheme, is_listening, caplog):
    caplog.set_level("INFO")
    async with webhook() as hook:
        hook.status = 404
        where = hook.address if is_listening else f"127.0.0.1:{free_port()}"
        with pytest.raises(NotifyError) as raised:
            await sent(f"{scheme}://me:{TOKEN}@{where}/{TOKEN}?k={TOKEN}", notice_of("n1"))
    assert TOKEN not in f"{raised.value} {caplog.text}"
    assert ("404" in str(raised.value)) == is_listening


def test_a_digest_counts_all_and_lists_limits_then_problems_then_the_worst_falls():
    falls = [
        alert_of(f"S{low}", kind, low) for low in range(50, 90) for kind in ("var_95", "var_99")
    ]
    notices = notice_of("n1", "Redis is down."), notice_of("n2", "main lost 5.", "limit")
    title, body, _ = digest([*falls, *notices], room=3000)
    assert title == "intgarch: 1 problem, 1 broken limit, alerts for 40 symbols"
    lines = [line.partition("UTC  ")[2] or line for line in body.splitlines()]
    assert lines[:3] == [
        "main lost 5.",
        "Redis is down.",
        "S50: a loss of 50.00% has passed 4.00% (var_99).",
    ]
    assert lines[20] == "And 22 more, which the dashboard shows."
    assert len(digest([notice_of("n1", "long " * 999), *falls], room=120).body) < 200


def test_slacks_own_https_address_goes_through_apprise():
    url = "https://hooks.slack.com/services/T0000/B0000/XXXXXXXX"
    (address,) = checked_addresses(Config((), notify=(NotifyConfig(url),)))
    assert address.name == "notify[0] (Slack)"


@pytest.mark.parametrize(
    ("entries", "said"),
    [
        ([{"url": f"http://h/{TOKEN}", "kinds": ["var99"]}], "notify[0].kinds: 'var99' is not"),
        ([{"url": f"http://h/{TOKEN}", "kinds": []}], "notify[0].kinds: none is given"),
        ([{"url": f"http://h/{TOKEN}"}] * 2, "notify[1].url: this address is listed twice"),
        ([{"url": f"https:///{TOKEN}"}], "notify[0].url: write it as https://"),
        ([{"url": f"http://[{TOKEN}"}], "notify[0].url: write it as https://"),
        ([{"url": f"nosuch://{TOKEN}"}], "notify[0].url: Apprise cannot use it"),
        ([{"url": "http://h", "secret": f"{TOKEN}xx"}], "notify[0].secret: must be base64"),
        ([{"url": "json://h", "secret": TOKEN}], "notify[0].secret: only a webhook"),
        ([{"url": "${NO_SUCH_URL}"}], "notify[0].url: the environment variable NO_SUCH_URL"),
        ([{"kinds": ["limit"]}], "notify[0]: the key url is missing"),
    ],
)
async def test_check_names_the_key_and_never_the_token(bare_cli, entries, said):
    (bare_cli.folder / "config.yaml").write_text(yaml.safe_dump({"notify": entries}))
    result = await bare_cli("check", code=2)
    assert said in result.said and TOKEN not in result.said + result.out


def test_apprises_own_log_line_about_a_bad_url_is_not_shown(tmp_path):
    config = tmp_path / "config.yaml"
    config.write_text(f"notify: [{{url: {TOKEN}}}]")
    said = intgarch("check", "--config", config, code=2).stderr
    assert "Apprise cannot use it" in said and TOKEN not in said


async def test_a_command_that_sends_nothing_needs_no_address(cli):
    (cli.folder / "config.yaml").write_text("notify: [{url: '${NO_SUCH_URL}'}]")
    assert "NO_SUCH_URL" not in (await cli("export")).said


async def test_doctor_sends_a_test_to_each_address_only_when_asked(cli):
    async with webhook() as hook, mailbox() as box:
        urls = hook.url, box.url, f"http://127.0.0.1:{free_port()}/{TOKEN}"
        config = {"notify": [{"url": each} for each in urls]}
        (cli.folder / "config.yaml").write_text(json.dumps(config))
        await cli("doctor")
        assert not hook.requests and not box.mails
        printed = (await cli("doctor", "--notify", code=1)).out
    assert [each["kind"] for each in hook.taken] == ["test"] and len(box.mails) == 1
    results = [line.split("\t")[1] for line in printed.splitlines() if line.startswith("notify")]
    assert results == ["ok", "ok", "failed"] and TOKEN not in printed
