//! Answering an attached client.

use serde_json::{Value as Json, json};

use super::client::{Client, Stop};
use super::stepping::StepKind;
use super::{preview, protocol};
use crate::vm::Vm;

/// While the script runs, the values that the client was shown are let go once there are this many.
const MOST_HELD_WHILE_RUNNING: usize = 100_000;
/// Of a string that the user copies.
const LONGEST_COPY: usize = 16 << 20;

impl Client {
    /// Returns whether the client stays.
    pub fn answer(&mut self, vm: &mut Vm, message: Result<Json, String>) -> bool {
        let request = match message {
            Ok(request) if request["type"] == "request" => request,
            Ok(_) => return true,
            Err(fault) => {
                let output = format!("The debug server passed over a message: {fault}\n");
                self.outlet.event("output", json!({"category": "console", "output": output}));
                return true;
            }
        };
        let command = request["command"].as_str().unwrap_or_default();
        let result = self.carry_out(vm, command, &request["arguments"]);
        self.outlet.respond(&request, result);
        command != "disconnect"
    }

    fn carry_out(&mut self, vm: &mut Vm, command: &str, arguments: &Json) -> Result<Json, String> {
        match command {
            "disconnect" => {}
            "configurationDone" => self.is_configured = true,
            "setBreakpoints" => return self.set_breakpoints(vm, arguments),
            "setExceptionBreakpoints" => {
                let has =
                    |name: &str| arguments["filters"].as_array().is_some_and(|all| all.iter().any(|it| it == name));
                (self.stops_at_caught, self.stops_at_uncaught) = (has("caught"), has("uncaught"));
            }
            "threads" => return Ok(json!({"threads": self.frames.describe_threads(vm, self.stop.is_some())})),
            "evaluate" => return self.evaluate(vm, arguments),
            "variables" => return self.variables.list(vm, arguments),
            "setVariable" => {
                self.evaluator.forget_programs();
                return self.variables.set(vm, arguments, &mut self.evaluator);
            }
            "pause" if self.is_paused() => {}
            "pause" => self.resume(vm, Some(StepKind::Anywhere("pause"))),
            "continue" => {
                self.resume(vm, None);
                return Ok(json!({"allThreadsContinued": true}));
            }
            "next" | "stepIn" | "stepOut" | "stackTrace" | "scopes" | "exceptionInfo" if !self.is_paused() => {
                return Err("The script is not paused".into());
            }
            "next" => self.resume(vm, Some(StepKind::Over)),
            "stepIn" => self.resume(vm, Some(StepKind::In)),
            "stepOut" => self.resume(vm, Some(StepKind::Out)),
            "stackTrace" => return self.frames.stack_trace(vm, arguments, &mut self.sources),
            "scopes" => return Ok(self.variables.scopes(vm, self.frames.address(&arguments["frameId"])?)),
            "exceptionInfo" => {
                let Some(Stop::Error { kind, message, is_caught }) = &self.stop else {
                    return Err("The script has not stopped at an error".into());
                };
                let mode = if *is_caught { "always" } else { "unhandled" };
                return Ok(json!({"exceptionId": format!("{kind:?}"), "description": message, "breakMode": mode}));
            }
            "source" => return Err("The host does not keep the text of its scripts".into()),
            "launch" => return Err(protocol::NO_LAUNCH.into()),
            "initialize" | "attach" => return Err("The debugger is attached already".into()),
            _ => return Err(format!("The request '{}' is not supported", preview::shortened(command.as_bytes(), 100))),
        }
        Ok(json!({}))
    }

    fn set_breakpoints(&mut self, vm: &mut Vm, arguments: &Json) -> Result<Json, String> {
        let file = self.sources.learn(arguments["source"]["path"].as_str().ok_or("The source has no path")?);
        let wanted = arguments["breakpoints"].as_array().cloned().unwrap_or_else(|| {
            arguments["lines"].as_array().into_iter().flatten().map(|line| json!({"line": line})).collect()
        });
        let breakpoints = self.breakpoints.set(vm, &file, &wanted, &mut self.sources);
        self.set_all_traps(vm);
        Ok(json!({"breakpoints": breakpoints}))
    }

    fn evaluate(&mut self, vm: &mut Vm, arguments: &Json) -> Result<Json, String> {
        let text = arguments["expression"].as_str().ok_or("An expression is needed")?;
        let frame =
            Some(&arguments["frameId"]).filter(|id| !id.is_null()).map(|id| self.frames.address(id)).transpose()?;
        if !self.is_paused() && self.variables.count() > MOST_HELD_WHILE_RUNNING {
            self.forget_handles(vm);
        }
        self.evaluator.forget_programs();
        let value = self.evaluator.evaluate(vm, frame, text);
        // It may have printed.
        _ = crate::engine::stdio::Stream::Output.flush();
        let value = value?;
        if let Some(string) = value.as_string().filter(|_| arguments["context"] == "clipboard") {
            return Ok(json!({"result": preview::quoted(string.bytes(), LONGEST_COPY), "variablesReference": 0}));
        }
        let is_name = text.chars().all(|character| character.is_alphanumeric() || "_.".contains(character));
        Ok(self.variables.describe(
            vm,
            value,
            "result",
            frame,
            Some(if is_name { text.into() } else { format!("({text})") }),
        ))
    }
}
