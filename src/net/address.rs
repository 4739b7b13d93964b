//! Which addresses a job may talk to.

use std::net::{IpAddr, Ipv6Addr};

use reqwest::dns::{Addrs, Name, Resolve, Resolving};
use url::{Host, Url};

const LINK_LOCAL: &str = "link-local addresses are refused";

pub fn parse_url(text: &str, insecure: bool) -> Result<Url, String> {
    let url = Url::parse(text).map_err(|error| format!("not an http(s) address: {error}"))?;
    if !url.username().is_empty() || url.password().is_some() {
        return Err("credentials belong in auth and a Secret, not in the address".into());
    }
    match url.scheme() {
        _ if literal_ip(&url).is_some_and(is_link_local) => Err(LINK_LOCAL.into()),
        "https" => Ok(url),
        "http" if insecure || is_loopback(&url) => Ok(url),
        "http" => Err("plain http:// needs a loopback host or insecure: true".into()),
        _ => Err("the address must start with https:// or http://".into()),
    }
}

/// An address for messages: a query can hold a signature.
pub fn shown(url: &Url) -> &str {
    &url[..url::Position::AfterPath]
}

fn literal_ip(url: &Url) -> Option<IpAddr> {
    match url.host()? {
        Host::Ipv4(ip) => Some(ip.into()),
        Host::Ipv6(ip) => Some(ip.into()),
        Host::Domain(_) => None,
    }
}

pub fn is_loopback(url: &Url) -> bool {
    url.domain() == Some("localhost") || literal_ip(url).is_some_and(|ip| ip.to_canonical().is_loopback())
}

/// Cloud metadata services live here, and would hand a job the operator's identity.
fn is_link_local(ip: IpAddr) -> bool {
    const AWS_METADATA: Ipv6Addr = Ipv6Addr::new(0xfd00, 0xec2, 0, 0, 0, 0, 0, 0x254);
    match ip.to_canonical() {
        IpAddr::V4(ip) => ip.is_link_local(),
        IpAddr::V6(ip) => ip.is_unicast_link_local() || ip == AWS_METADATA,
    }
}

/// Applies the rule to what a name resolves to, at the moment of connecting.
pub struct GuardedResolver;

impl Resolve for GuardedResolver {
    fn resolve(&self, name: Name) -> Resolving {
        Box::pin(async move {
            let addresses: Vec<_> = tokio::net::lookup_host((name.as_str(), 0)).await?.collect();
            if addresses.iter().any(|address| is_link_local(address.ip())) {
                return Err(LINK_LOCAL.into());
            }
            Ok(Box::new(addresses.into_iter()) as Addrs)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_http_needs_loopback_or_consent() {
        for url in ["http://localhost:1/", "http://127.0.0.2/", "http://[::1]/", "https://app.example/"] {
            assert!(parse_url(url, false).is_ok(), "{url}");
        }
        for url in ["http://app.example/", "http://localhost.example/", "http://192.0.2.1/"] {
            assert!(parse_url(url, false).is_err() && parse_url(url, true).is_ok(), "{url}");
        }
    }

    #[test]
    fn link_local_hosts_credentials_and_other_schemes_are_always_refused() {
        for url in [
            "http://169.254.1.1/",
            "https://0xA9FE0101/",
            "http://[fe80::1]/",
            "http://[::ffff:169.254.1.1]/",
            "https://user:pass@app.example/",
            "file:///etc/hosts",
            "app.example/scim",
        ] {
            assert!(parse_url(url, true).is_err(), "{url}");
        }
    }
}
