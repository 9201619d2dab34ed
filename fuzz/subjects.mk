# Other people's allocators. sgi-fuzz builds what it needs, so there is nothing to build here.

SUBJECT_SECONDS ?= 20
export SUBJECT SUBJECT_FLAGS WITHOUT SUBJECT_SECONDS PEER

.PHONY: run-subject subjects subject-speed test-subjects

fuzz: ## [subject] run sgi-fuzz: SUBJECT=adapter.c [SUBJECT_FLAGS='more.c -Iinc' WITHOUT=huge FUZZ_SECONDS=60]
replay: ## [subject] run a finding again: SUBJECT=adapter.c TRACE=file [SUBJECT_FLAGS= STEPS=1]
run-subject:
	@$(CLEAN_ENV) fuzz/tool/scripts/subject.sh fuzz

subjects: ## [subject] fuzz the example adapters, and print a verdict for each [SUBJECT_SECONDS=20]
	@$(NEED) fuzz subjects
	@$(CLEAN_ENV) fuzz/tool/scripts/examples.sh

subject-speed: ## [subject] inputs and times of sgi-fuzz [SUBJECT= SUBJECT_FLAGS= SUBJECT_SECONDS=20 PEER=another-sgi-fuzz]
	@$(NEED) fuzz
	@$(CLEAN_ENV) fuzz/tests/subjects/speed.sh

test-subjects: ## [ci] see sgi-fuzz find each test fault, with both engines and when installed
	@$(NEED) test fuzz afl planted
	@ci/run-suites.sh fuzz/tests/subjects/found-*.sh $(addprefix fuzz/tests/subjects/,outside.sh reproducers.sh in_ci.sh)
