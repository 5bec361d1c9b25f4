//! TLS through rustls, checking as much as `sslmode` asks for.

use std::fmt::Display;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::conninfo::Certificates;
use crate::engine::server_url::{Tls, crypto_provider};
use crate::{Error, ErrorKind, Result};

pub(super) fn connector(certificates: &Certificates, binds_channel: bool) -> Result<MakeRustlsConnect> {
    let mode = certificates.mode;
    let mut roots = RootCertStore::empty();
    match certificates.authority.as_deref().filter(|given| *given != "system") {
        Some(given) => {
            for certificate in pem("sslrootcert", given)? {
                roots.add(certificate).map_err(|error| failed(&error).at("sslrootcert"))?;
            }
        }
        None if mode >= Tls::VerifyAuthority => {
            roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        }
        None => {}
    }
    let provider = crypto::CryptoProvider::get_default().cloned().unwrap_or_else(|| Arc::new(crypto_provider()));
    let verifier = Verifier { mode, binds_channel, roots, algorithms: provider.signature_verification_algorithms };
    let builder = ClientConfig::builder_with_provider(provider.clone())
        .with_safe_default_protocol_versions()
        .map_err(|error| failed(&error))?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let Some(own) = &certificates.own else { return Ok(MakeRustlsConnect::new(builder.with_no_client_auth())) };
    let key = pem::<PrivateKeyDer<'_>>("sslkey", certificates.key.as_ref().unwrap_or(own))?.swap_remove(0);
    let key = provider.key_provider.load_private_key(key).map_err(|error| failed(&error).at("sslkey"))?;
    // The builder's own way would refuse a certificate of version 1, as PostgreSQL's manual makes them.
    let identity = SingleCertAndKey::from(CertifiedKey::new(pem("sslcert", own)?, key));
    Ok(MakeRustlsConnect::new(builder.with_client_cert_resolver(Arc::new(identity))))
}

/// At least one object, from a file or from the text itself.
fn pem<T: PemObject>(option: &str, given: &str) -> Result<Vec<T>> {
    let is_text = given.trim_start().starts_with("-----BEGIN");
    let unusable = |cause: &dyn Display| {
        failed(cause)
            .at(if is_text { option } else { given })
            .remedy(format!("give {option} a PEM file that is not encrypted"))
    };
    let bytes = if is_text { given.into() } else { std::fs::read(given).map_err(|error| unusable(&error))? };
    match T::pem_slice_iter(&bytes).collect::<std::result::Result<Vec<T>, _>>() {
        Ok(objects) if !objects.is_empty() => Ok(objects),
        _ => Err(unusable(&"it holds no certificate or key of the kind that is needed")),
    }
}

fn failed(error: &dyn Display) -> Error {
    Error::new(ErrorKind::Connection, format!("cannot set up TLS: {error}"))
}

#[derive(Debug)]
struct Verifier {
    mode: Tls,
    binds_channel: bool,
    roots: RootCertStore,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    /// rustls reads only X.509 v3. Where any certificate will do, so will an older one, whose key it cannot get at.
    fn waives(&self, certificate: &CertificateDer<'_>) -> Option<Checked<HandshakeSignatureValid>> {
        let accepts_any = self.mode < Tls::VerifyAuthority && !self.binds_channel;
        (accepts_any && ParsedCertificate::try_from(certificate).is_err())
            .then(|| Ok(HandshakeSignatureValid::assertion()))
    }
}

type Checked<T> = std::result::Result<T, rustls::Error>;

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Checked<ServerCertVerified> {
        if self.mode >= Tls::VerifyAuthority {
            let certificate = ParsedCertificate::try_from(certificate)?;
            verify_server_cert_signed_by_trust_anchor(
                &certificate,
                &self.roots,
                intermediates,
                now,
                self.algorithms.all,
            )?;
            if self.mode == Tls::VerifyName {
                verify_server_name(&certificate, name)?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        by: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Checked<HandshakeSignatureValid> {
        self.waives(by).unwrap_or_else(|| crypto::verify_tls12_signature(message, by, signed, &self.algorithms))
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        by: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Checked<HandshakeSignatureValid> {
        self.waives(by).unwrap_or_else(|| crypto::verify_tls13_signature(message, by, signed, &self.algorithms))
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
