// The list of compile errors, for hosts that define ZYM_CORE. It is all in core/api.h, which zym.h then includes.
#ifndef ZYM_DIAGNOSTICS_H
#define ZYM_DIAGNOSTICS_H

#include "zym.h"

#endif
