# make check-size  the stripped size of libzym.so, with its default features and with none

SIZE_DIR ?= $(CARGO_TARGET_DIR)/size

.PHONY: check-size

# $(call measure,CARGO'S OPTIONS,MOST KIB)
measure = MAKEFLAGS= $(CARGO) build --locked --release --package libzym --target-dir $(SIZE_DIR) $(1) && \
	packaging/finish-libraries $(SIZE_DIR)/release && tests/features/sizes $(SIZE_DIR)/release $(2)

check-size:
	@$(call measure,,3584); status=$$?; $(call measure,--no-default-features,2048) && exit $$status
