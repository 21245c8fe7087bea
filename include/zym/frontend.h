// Cancelling a compile, for hosts that define ZYM_CORE. It is all in core/api.h, which zym.h then includes.
#ifndef ZYM_FRONTEND_H
#define ZYM_FRONTEND_H

#include "zym.h"

#endif
