# The extension for Visual Studio Code. It needs Node.js 20 or later.

.PHONY: vsix editor-test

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
