// Zym, a scripting language for embedding: the C++17 API. It is all in headers, on top of zym.h.
//
//     zym::Vm vm;
//     vm.def("twice", [](double x) { return 2 * x; });
//     double answer = vm.eval<double>("twice(21)");
//
// Whatever fails throws `zym::Error`, and leaves the VM usable. One thread at a time may use a VM and its values.
// Nothing in `zym::detail` is for direct use. Include this file, and none of its parts.
#ifndef ZYM_ZYM_HPP
#define ZYM_ZYM_HPP

#include "cpp/buffers.hpp"
#include "cpp/classes.hpp"
#include "cpp/containers.hpp"
#include "cpp/context.hpp"
#include "cpp/conversion.hpp"
#include "cpp/data.hpp"
#include "cpp/declarations.hpp"
#include "cpp/environment.hpp"
#include "cpp/error.hpp"
#include "cpp/fiber.hpp"
#include "cpp/functions.hpp"
#include "cpp/guard.hpp"
#include "cpp/hooks.hpp"
#include "cpp/instances.hpp"
#include "cpp/live.hpp"
#include "cpp/namespaces.hpp"
#include "cpp/natives.hpp"
#include "cpp/notes.hpp"
#include "cpp/place.hpp"
#include "cpp/state.hpp"
#include "cpp/types.hpp"
#include "cpp/value.hpp"
#include "cpp/walking.hpp"
#include "cpp/watcher.hpp"

#endif
