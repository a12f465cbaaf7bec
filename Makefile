# Short names for the jobs in tasks.py, which also runs where there is no make.
PYTHON ?= python3
JOBS := reproduce test quick publish lab lint book bench notebooks

.PHONY: $(JOBS)
.NOTPARALLEL:
$(JOBS):
	$(PYTHON) tasks.py $@ $(ARGS)
