"""Make the TLS keys of one run, which its scheduler, client and workers all hold."""

import datetime

from distributed import Security

_DAY = datetime.timedelta(days=1)


def new_keys() -> dict[str, str]:
    """Make a private key and its self-signed certificate, as PEM text.

    `Security.temporary` takes up to a quarter of a second over an RSA key, and its certificate is
    not yet valid on a node whose clock is behind.
    """
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes
    from cryptography.hazmat.primitives.asymmetric import ec
    from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat

    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name = x509.Name.from_rfc4514_string("CN=macrorep")
    certificate = (
        x509.CertificateBuilder()
        .subject_name(name)
        .issuer_name(name)
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(now - _DAY)
        .not_valid_after(now + 365 * _DAY)
        .sign(key, hashes.SHA256())
    )
    return {
        "key": key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()).decode(),
        "cert": certificate.public_bytes(Encoding.PEM).decode(),
    }


def security(keys: dict[str, str]) -> Security:
    roles = ("client", "scheduler", "worker")
    parts = {f"tls_{role}_{part}": keys[part] for role in roles for part in ("key", "cert")}
    return Security(require_encryption=True, tls_ca_file=keys["cert"], **parts)
