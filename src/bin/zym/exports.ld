/* A library that was built against zym.h, and that a script opens, finds the C API in the command. */
{ zym_*; };
