// Shows compiled code.
#ifndef ZYM_DEBUG_H
#define ZYM_DEBUG_H

#include <stdio.h>

#include "zym.h"

#ifdef __cplusplus
extern "C" {
#endif

@FUNCTIONS@

#ifdef ZYM_CORE_API_
#include "core/debug.h"
#endif

#ifdef __cplusplus
}
#endif

#endif
