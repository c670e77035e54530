//! Fetching the endpoint that a spec names. No other address is ever asked: no proxy, no redirect.

use std::io::Read;

use tiertune_input::Bytes;

const TIMEOUT_SECONDS: u64 = 5;
const LARGEST_BODY: Bytes = Bytes::mib(16);
const LARGEST_HEADERS: usize = 64 << 10;

pub fn check(url: &str) -> Result<(), String> {
    let rest = url.strip_prefix("http://").unwrap_or_default();
    let host = rest.split(['/', '?', '#']).next().unwrap_or_default();
    let problem = if url.starts_with("https://") || host.contains('@') {
        "`prometheus` speaks plain HTTP; for TLS or a password, use `command = [\"curl\", ...]` in its place"
    } else if host.is_empty() || url.contains(|c: char| c.is_whitespace() || c.is_control()) {
        "`prometheus` is a URL without spaces, such as \"http://HOST:PORT/metrics\""
    } else {
        return Ok(());
    };
    Err(problem.to_owned())
}

pub fn get(url: &str) -> Result<String, String> {
    let failed = |cause: &dyn std::fmt::Display| format!("cannot read {url}: {cause}");
    let request = minreq::get(url)
        .with_header("Accept", "text/plain;version=0.0.4, */*;q=0.1")
        .with_timeout(TIMEOUT_SECONDS)
        .with_follow_redirects(false)
        .with_max_headers_size(LARGEST_HEADERS)
        .with_max_status_line_length(LARGEST_HEADERS);
    let response = request.send_lazy().map_err(|error| failed(&error))?;
    if response.status_code != 200 {
        return Err(failed(&format_args!(
            "it answered with status {}",
            response.status_code
        )));
    }
    let mut body = Vec::new();
    (Read::take(response, LARGEST_BODY.0 + 1).read_to_end(&mut body))
        .map_err(|error| failed(&error))?;
    if body.len() as u64 > LARGEST_BODY.0 {
        return Err(failed(&format_args!("it sent more than {LARGEST_BODY}")));
    }
    Ok(String::from_utf8_lossy(&body).into_owned())
}
