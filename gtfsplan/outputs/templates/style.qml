<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology|Labeling|Rendering" labelsEnabled="{{ (label is defined) | int }}"
      hasScaleBasedVisibilityFlag="{{ (widest_scale is defined) | int }}" minScale="{{ widest_scale | default(0) }}" maxScale="0">
  <renderer-v2 type="RuleRenderer" enableorderby="{{ (order is defined) | int }}">
    <rules key="root">
      {% for rule in rules %}
      <rule key="rule{{ loop.index0 }}" symbol="{{ loop.index0 }}" label="{{ rule.label }}" filter="{{ rule.where }}"/>
      {% endfor %}
    </rules>
    <symbols>
      {% for rule in rules %}
      <symbol name="{{ loop.index0 }}" type="{{ symbol }}" alpha="1">
        <layer class="Simple{{ symbol | capitalize }}" enabled="1">
          <Option type="Map">
            <Option name="joinstyle" type="QString" value="round"/>
            <Option name="capstyle" type="QString" value="round"/>
            {% for name, value in rule.options.items() %}
            <Option name="{{ name }}" type="QString" value="{{ value }}"/>
            {% endfor %}
          </Option>
          <data_defined_properties>
            <Option type="Map">
              <Option name="type" type="QString" value="collection"/>
              <Option name="properties" type="Map">
                {% for name, expression in rule.computed.items() %}
                <Option name="{{ name }}" type="Map">
                  <Option name="active" type="bool" value="true"/>
                  <Option name="type" type="int" value="3"/>
                  <Option name="expression" type="QString" value="{{ expression }}"/>
                </Option>
                {% endfor %}
              </Option>
            </Option>
          </data_defined_properties>
        </layer>
      </symbol>
      {% endfor %}
    </symbols>
    {% if order is defined %}
    <orderby><orderByClause asc="1" nullsFirst="1">"{{ order }}"</orderByClause></orderby>
    {% endif %}
  </renderer-v2>
  {% if label is defined %}
  <labeling type="simple">
    <settings>
      <text-style fieldName="{{ label }}" isExpression="1" allowHtml="0" fontSize="{{ 9 if bold is defined else 8 }}" fontSizeUnit="Point"
                  fontWeight="{{ 75 if bold is defined else 50 }}" textColor="28,39,51,255" textOpacity="1" multilineHeight="1">
        <text-buffer bufferDraw="1" bufferSize="1.3" bufferSizeUnits="MM" bufferColor="255,255,255,255" bufferOpacity="0.9"/>
      </text-style>
      <text-format multilineAlign="3"/>
      {# Placement 6 is around a point as cartographers do it, and 4 is level along a line. #}
      <placement placement="{{ 6 if symbol == 'marker' else 4 }}" dist="{{ label_gap }}" distUnits="MM" priority="{{ 9 if bold is defined else 3 }}"/>
      <rendering drawLabels="1" obstacle="{{ (bold is defined) | int }}"/>
    </settings>
  </labeling>
  {% endif %}
</qgis>
