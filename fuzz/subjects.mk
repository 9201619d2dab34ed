# Other people's allocators. sgi-fuzz builds what it needs, so there is nothing to build here.

SUBJECT_SECONDS ?= 20
export SUBJECT SUBJECT_FLAGS WITHOUT SUBJECT_SECONDS

.PHONY: run-subject subjects test-subjects

fuzz: ## [subject] run sgi-fuzz: SUBJECT=adapter.c [SUBJECT_FLAGS='more.c -Iinc' WITHOUT=huge FUZZ_SECONDS=60]
replay: ## [subject] run a finding again: SUBJECT=adapter.c TRACE=file [SUBJECT_FLAGS= STEPS=1]
run-subject:
	@$(CLEAN_ENV) fuzz/tool/scripts/subject.sh fuzz

subjects: ## [subject] fuzz the example adapters, and print a verdict for each [SUBJECT_SECONDS=20]
	@$(NEED) fuzz subjects
	@$(CLEAN_ENV) fuzz/tool/scripts/examples.sh

test-subjects: ## [ci] see sgi-fuzz find each test fault, with both engines and when installed
	@$(NEED) test fuzz afl planted
	@ci/run-suites.sh fuzz/tests/subjects/found-*.sh fuzz/tests/subjects/outside.sh fuzz/tests/subjects/reproducers.sh
