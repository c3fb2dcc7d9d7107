# The smallest failing scenario that testbed check found.
name: forgetful
topology: {line: 2}
controllers: {count: 2}
consistency: {model: '../../forgetful.py:Forgetful'}
traffic: {trace: minimal.csv, names: ids}
faults:
- {at: 500ms, crash: c2, for: 500ms}
