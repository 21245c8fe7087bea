# The extension for Visual Studio Code. It needs Node.js 20 or later.

.PHONY: vsix editor-test test-real-editors

editors/vscode/node_modules: editors/vscode/package-lock.json
	cd editors/vscode && npm ci --no-audit --no-fund
	touch $@

vsix: editors/vscode/node_modules
	mkdir -p dist
	cd editors/vscode && npm run package -- --out ../../dist/zym.vsix

DEBUGGED_HOST := $(OUT)/examples-c/debugging.shared
EDITOR_PROGRAMS := ZYM=$(LIB)/zym ZYM_HOST=$(abspath $(DEBUGGED_HOST))

editor-test: all $(DEBUGGED_HOST) editors/vscode/node_modules
	cd editors/vscode && npm run lint && $(EDITOR_PROGRAMS) npm test

# It needs code-server, chromium, nvim, hx and tmux in the PATH, and leaves screenshots in build/pictures.
test-real-editors: all $(DEBUGGED_HOST) vsix
	mkdir -p build/pictures
	cd editors/vscode && $(EDITOR_PROGRAMS) ZYM_VSIX=$(abspath dist/zym.vsix) ZYM_PICTURES=$(abspath build/pictures) \
	    node --test test/editors.test.mjs
