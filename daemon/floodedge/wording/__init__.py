"""Words for people. The station states facts, and these modules word them for MQTT, CAP, the page and phones.

figures  ->  voice (the [words] catalogue)  ->  alert_text (a station's own [alerts] sentences)
"""
