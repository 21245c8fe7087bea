// dlopen and dlsym for the C tests under MinGW, without the many names of windows.h.
#pragma once

__declspec(dllimport) void *__stdcall LoadLibraryA(const char *path);
__declspec(dllimport) void *__stdcall GetProcAddress(void *library, const char *name);

#define dlopen(path, flags) LoadLibraryA(path)
#define dlsym GetProcAddress
