//! Any text as a C prototype or type for `Ffi`, and as a native's signature. Nothing is bound or called.

#![no_main]

use zym::fuzzing::{MAX_PARAMETERS, Type, parse_prototype, parse_signature, parse_type};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    parse_signature(input);
    let text = String::from_utf8_lossy(input);
    if let Ok(ty) = parse_type(&text) {
        assert!(matches!(ty.size(), 0 | 1 | 2 | 4 | 8));
    }
    let Ok(prototype) = parse_prototype(&text) else { return };

    // What binding and libffi rely on.
    assert!(
        !prototype.name.is_empty() && prototype.name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
    );
    assert!(prototype.parameters.len() <= MAX_PARAMETERS);
    assert!(prototype.parameters.iter().all(|ty| matches!(ty.size(), 1 | 2 | 4 | 8)));
    if let Some(fixed) = prototype.fixed {
        assert!(fixed > 0);
        assert!(prototype.parameters[fixed..].iter().all(|&ty| ty != Type::Float && ty.size() >= 4));
    }
});
