import pytest

from intgarch import InputError
from intgarch_stream.redaction import redact
from intgarch_stream.store.redis.address import parse_address


@pytest.mark.parametrize(
    ("url", "kind", "hosts", "master", "db"),
    [
        ("redis://host", "server", "host:6379", "", 0),
        ("rediss://[::1]:7000/3", "server", "[::1]:7000", "", 3),
        ("redis://host?db=2", "server", "host:6379", "", 2),
        ("redis+sentinel://a,b:1/my%20master/1", "sentinel", "a:26379,b:1", "my master", 1),
        ("rediss+cluster://a:1,b:2/", "cluster", "a:1,b:2", "", 0),
    ],
)
def test_each_form_is_read(url, kind, hosts, master, db):
    address = parse_address(url)
    assert (address.kind, str(address), address.master) == (kind, hosts, master)
    assert (address.options["db"], "ssl" in address.options) == (db, url.startswith("rediss"))


@pytest.mark.parametrize(
    "form", ["redis://me:{}@host", "redis://:{}@host/0", "redis://host?password={}"]
)
@pytest.mark.parametrize("password", ["p@ss/w:rd?#", "base64+like/=="])
def test_a_password_needs_no_escaping_and_is_never_shown(form, password):
    address = parse_address(form.format(password))
    assert (address.options["password"], address.hosts) == (password, [("host", 6379)])
    assert password not in repr(address) + redact(f"Redis said {password}")


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("http://:hunter22@host", "not a Redis URL"),
        ("redis://me:hunter22", "host or port"),
        ("redis://:hunter22@host:70000", "host or port"),
        ("redis://:hunter22@a,b", "several hosts"),
        ("redis://:hunter22@host/x", "path"),
        ("redis+sentinel://:hunter22@host", "path"),
        ("redis+cluster://:hunter22@host/1", "only database 0"),
        ("redis://host?pasword=hunter22", "unknown option"),
        ("redis://:hunter22@host?ssl_cert_reqs=none", "does not start with rediss"),
        ("rediss://:hunter22@host?ssl_ca_certs=absent.pem", "no file absent.pem"),
        (f"rediss://:hunter22@host?ssl_ca_certs={__file__}", "PEM"),
        (f"rediss://:hunter22@host?ssl_certfile={__file__}", "PEM"),
        (f"rediss://:hunter22@host?ssl_keyfile={__file__}", "no ssl_certfile"),
    ],
)
def test_a_bad_url_is_explained_without_being_quoted(url, cause):
    with pytest.raises(InputError, match=cause) as raised:
        parse_address(url)
    assert "hunter22" not in str(raised.value)
