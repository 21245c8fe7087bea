//! The messages that the server in a host and the command's adapter both send.

use serde_json::{Value as Json, json};

#[allow(dead_code, reason = "the command's adapter is the one that does launch")]
pub const NO_LAUNCH: &str = "A running host cannot launch a program; attach to it";

pub fn capabilities() -> Json {
    json!({
        "supportsConfigurationDoneRequest": true,
        "supportsConditionalBreakpoints": true,
        "supportsHitConditionalBreakpoints": true,
        "supportsLogPoints": true,
        "supportsEvaluateForHovers": true,
        "supportsClipboardContext": true,
        "supportsSetVariable": true,
        "supportsExceptionInfoRequest": true,
        "supportsDelayedStackTraceLoading": true,
        "exceptionBreakpointFilters": [
            {"filter": "caught", "label": "Caught errors", "default": false},
            {"filter": "uncaught", "label": "Uncaught errors", "default": true},
        ],
    })
}

/// It has no `seq` yet.
pub fn response(request: &Json, result: Result<Json, String>) -> Json {
    let mut response = json!({
        "type": "response",
        "request_seq": request["seq"].as_u64().unwrap_or(0),
        "command": request["command"].as_str().unwrap_or_default(),
        "success": result.is_ok(),
    });
    match result {
        // Some clients refuse a body where the protocol has none.
        Ok(body) if body == json!({}) => {}
        Ok(body) => response["body"] = body,
        Err(message) => (response["message"], response["body"]) = (message.into(), json!({})),
    }
    response
}
