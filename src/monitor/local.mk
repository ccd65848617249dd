# Sources and tests of src/monitor.
