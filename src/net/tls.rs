//! A job's private CA and client certificate.

use std::sync::Arc;

use rustls::ClientConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls_platform_verifier::Verifier;

use super::Data;
use crate::api::{CaBundle, ClientCertificate, KeyRef, Tls};
use crate::model::{Place, Problem};

pub type Certificates = Vec<CertificateDer<'static>>;

fn certificates(pem: &[u8]) -> Option<Certificates> {
    CertificateDer::pem_slice_iter(pem).collect::<Result<Vec<_>, _>>().ok().filter(|all| !all.is_empty())
}

fn roots(ca: &CaBundle, data: &Data, place: &Place) -> Result<Certificates, Problem> {
    let pem = match (&ca.config_map_ref, &ca.secret_ref) {
        (Some(reference), None) => data.config_map(reference, place)?,
        (None, Some(reference)) => data.secret(reference, place)?,
        _ => return Err(place.error("set exactly one of configMapRef and secretRef")),
    };
    certificates(&pem).ok_or_else(|| place.error("holds no PEM certificate"))
}

pub fn identity(
    spec: &ClientCertificate,
    data: &Data,
    place: &Place,
) -> Result<(Certificates, PrivateKeyDer<'static>), Problem> {
    let part = |key: &str| data.secret(&KeyRef { name: spec.secret_ref.name.clone(), key: key.into() }, place);
    let identity = certificates(&part("tls.crt")?).zip(PrivateKeyDer::from_pem_slice(&part("tls.key")?).ok());
    identity.ok_or_else(|| place.error("tls.crt and tls.key must hold a PEM certificate and its key"))
}

/// The system's roots are always trusted. `place` is the field `tls`.
pub fn tls_config(tls: Option<&Tls>, data: &Data, place: &Place) -> Result<ClientConfig, Problem> {
    let failed = |error: rustls::Error| place.error(format!("TLS cannot be set up: {error}"));
    let roots = tls.and_then(|tls| tls.ca.as_ref()).map(|ca| roots(ca, data, &place.field("ca"))).transpose()?;
    let provider = Arc::new(rustls::crypto::aws_lc_rs::default_provider());
    let builder =
        ClientConfig::builder_with_provider(provider.clone()).with_safe_default_protocol_versions().map_err(failed)?;
    let verifier = Verifier::new_with_extra_roots(roots.unwrap_or_default(), provider).map_err(failed)?;
    let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
    let Some(certificate) = tls.and_then(|tls| tls.client_certificate.as_ref()) else {
        return Ok(builder.with_no_client_auth());
    };
    let (chain, key) = identity(certificate, data, &place.field("clientCertificate"))?;
    builder.with_client_auth_cert(chain, key).map_err(failed)
}
