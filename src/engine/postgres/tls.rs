//! TLS through rustls, checking as much as `sslmode` asks for.

use std::path::Path;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};
use tokio_postgres_rustls::MakeRustlsConnect;

use crate::engine::url::{Tls, crypto_provider};
use crate::{Error, ErrorKind, Result};

pub(super) fn connector(mode: Tls, root_certificate: Option<&Path>, binds_channel: bool) -> Result<MakeRustlsConnect> {
    let failed =
        |error: &dyn std::fmt::Display| Error::new(ErrorKind::Connection, format!("cannot set up TLS: {error}"));
    let mut roots = RootCertStore::empty();
    match root_certificate.filter(|path| *path != Path::new("system")) {
        Some(path) => {
            let unusable =
                |error: &dyn std::fmt::Display| failed(error).at(path.display()).remedy("give sslrootcert a PEM file");
            for certificate in CertificateDer::pem_file_iter(path).map_err(|error| unusable(&error))? {
                roots.add(certificate.map_err(|error| unusable(&error))?).map_err(|error| unusable(&error))?;
            }
        }
        None if mode >= Tls::VerifyAuthority => {
            roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        }
        None => {}
    }
    let provider = crypto::CryptoProvider::get_default().cloned().unwrap_or_else(|| Arc::new(crypto_provider()));
    let verifier = Verifier { mode, binds_channel, roots, algorithms: provider.signature_verification_algorithms };
    let builder = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .map_err(|error| failed(&error))?;
    Ok(MakeRustlsConnect::new(
        builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier)).with_no_client_auth(),
    ))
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
