# Takes out each write barrier in turn, and lists those that no test misses. Included by the Makefile.
#
# make barriers   one build, and a few seconds for each barrier; a missing one can also make a handler loop for ever

BARRIER_CALL := heap\.(barrier|barrier_all|skips_barrier|rearranging)\(

.PHONY: barriers

barriers:
	@tests=$$($(CARGO) test -p zym --lib --no-run 2>&1 | sed -n 's/.*Executable.*(\(.*\))$$/\1/p'); \
	"$$tests" -q barriers || exit 1; \
	for site in $$(grep -rnE '$(BARRIER_CALL)' src --include='*.rs' --exclude-dir=tests | cut -d: -f1,2); do \
	    ZYM_SKIP_BARRIER=$$site timeout 60 "$$tests" -q barriers >/dev/null 2>&1 && { echo "no test needs $$site"; status=1; }; \
	done; exit $${status:-0}
