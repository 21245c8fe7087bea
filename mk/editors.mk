# The extension for Visual Studio Code. It needs Node.js 20 or later.

.PHONY: vsix editor-test

editors/vscode/node_modules: editors/vscode/package-lock.json
	cd editors/vscode && npm ci --no-audit --no-fund
	touch $@

vsix: editors/vscode/node_modules
	mkdir -p dist
	cd editors/vscode && npm run package -- --out ../../dist/zym.vsix

editor-test: all editors/vscode/node_modules
	cd editors/vscode && npm run lint && ZYM=$(LIB)/zym npm test
