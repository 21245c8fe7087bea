# make install         into PREFIX (/usr/local), under DESTDIR, with the libraries in LIBDIR (lib)
# make uninstall       with the same variables
# make dist            a tarball of the installed tree, in dist/
# make test-install    builds hosts against an installed tree
# make test-packaging  every route that builds from source; takes minutes

PREFIX ?= /usr/local
DIST_DIR ?= dist
LOCATION = PREFIX='$(PREFIX)' DESTDIR='$(DESTDIR)' LIBDIR='$(LIBDIR)'

.PHONY: install uninstall dist test-install test-packaging

# Under sudo there is seldom a Cargo, and it would leave files that only root can replace.
install: $(if $(and $(SUDO_USER),$(wildcard $(LIB)/libzym.a)),,all)
	@$(LOCATION) packaging/install add '$(LIB)'

uninstall:
	@$(LOCATION) packaging/install remove '$(LIB)'

dist: all
	@CARGO='$(CARGO)' packaging/dist '$(LIB)' '$(DIST_DIR)'

test-install: all
	@tests/install/installed '$(LIB)'

test-packaging:
	@tests/install/from-source $(ONLY)
