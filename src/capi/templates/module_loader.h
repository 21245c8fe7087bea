// Joins a script with modules that the host supplies.
#ifndef ZYM_MODULE_LOADER_H
#define ZYM_MODULE_LOADER_H

#include "zym.h"

#ifdef __cplusplus
extern "C" {
#endif

#ifdef ZYM_CORE_API_
#include "core/module_loader.h"
#else

@TYPES@

@FUNCTIONS@

#endif

#ifdef __cplusplus
}
#endif

#endif
