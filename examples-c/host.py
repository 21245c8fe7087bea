"""Zym from Python, through ctypes: python3 host.py path/to/libzym.so"""

import ctypes
import sys
from ctypes import POINTER, c_bool, c_char_p, c_double, c_int, c_size_t, c_uint64, c_void_p

Value = c_uint64
OK = 0
ERROR = 0x7FF8000000000005

zym = ctypes.CDLL(sys.argv[1])
# Without these, ctypes would cut pointers and values down to an int.
for name, (result, *parameters) in {
    "zym_newVM": [c_void_p],
    "zym_freeVM": [None, c_void_p],
    "zym_defineNative": [c_int, c_void_p, c_char_p, c_void_p],
    "zym_interpret": [c_int, c_void_p, c_char_p],
    "zym_callv": [c_int, c_void_p, c_char_p, c_int, POINTER(Value)],
    "zym_getCallResult": [Value, c_void_p],
    "zym_runtimeErrorN": [None, c_void_p, c_char_p, c_size_t],
    "zym_newNumber": [Value, c_double],
    "zym_newString": [Value, c_void_p, c_char_p],
    "zym_isString": [c_bool, Value],
    "zym_asCString": [c_char_p, Value],
}.items():
    function = getattr(zym, name)
    function.restype, function.argtypes = result, parameters

PRICES = {b"sword": 12.5}


# It must stay referenced for as long as the VM can call it, and must let no exception out.
@ctypes.CFUNCTYPE(Value, c_void_p, Value)
def price(vm: int, item: int) -> int:
    if zym.zym_isString(item) and zym.zym_asCString(item) in PRICES:
        return zym.zym_newNumber(PRICES[zym.zym_asCString(item)])
    message = b"not for sale"
    zym.zym_runtimeErrorN(vm, message, len(message))
    return ERROR


SCRIPT = b"""
func quote(item, count) {
    var found = pcall(price, item)
    return found.ok ? str("%n x %s: %n", count, item, count * found.value) : item + ": " + found.error
}
"""

vm = zym.zym_newVM()
try:
    if zym.zym_defineNative(vm, b"price(item)", price) != OK or zym.zym_interpret(vm, SCRIPT) != OK:
        sys.exit(1)
    for item in b"sword", b"dragon":
        arguments = (Value * 2)(zym.zym_newString(vm, item), zym.zym_newNumber(3))
        if zym.zym_callv(vm, b"quote", 2, arguments) != OK:
            sys.exit(1)
        print(zym.zym_asCString(zym.zym_getCallResult(vm)).decode())
finally:
    zym.zym_freeVM(vm)
