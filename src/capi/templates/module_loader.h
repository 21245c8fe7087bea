// Joins a script with modules that the host supplies.
#ifndef ZYM_MODULE_LOADER_H
#define ZYM_MODULE_LOADER_H

#include "zym.h"

#ifdef __cplusplus
extern "C" {
#endif

@TYPES@

@FUNCTIONS@

#ifdef __cplusplus
}
#endif

#endif
