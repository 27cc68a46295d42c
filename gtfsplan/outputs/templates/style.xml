{# A `Style` as QGIS stores it, the same in a GeoPackage and in a project. #}
{% macro attributes(style) -%}
labelsEnabled="{{ 1 if style.label else 0 }}" hasScaleBasedVisibilityFlag="{{ 1 if style.widest_scale else 0 }}" minScale="{{ style.widest_scale }}" maxScale="0"
{%- endmacro %}

{% macro computed(expressions) %}
<Option type="Map">
  <Option name="type" type="QString" value="collection"/>
  <Option name="properties" type="Map">
    {% for name, expression in expressions.items() %}
    <Option name="{{ name }}" type="Map">
      <Option name="active" type="bool" value="true"/>
      <Option name="type" type="int" value="3"/>
      <Option name="expression" type="QString" value="{{ expression }}"/>
    </Option>
    {% endfor %}
  </Option>
</Option>
{% endmacro %}

{% macro elements(style) %}
<renderer-v2 type="RuleRenderer" enableorderby="{{ 1 if style.order else 0 }}">
  <rules key="root">
    {% for rule in style.rules %}
    <rule key="rule{{ loop.index0 }}" symbol="{{ loop.index0 }}" label="{{ rule.label }}" filter="{{ rule.where }}"/>
    {% endfor %}
  </rules>
  <symbols>
    {% for rule in style.rules %}
    <symbol name="{{ loop.index0 }}" type="{{ style.symbol }}" alpha="1">
      <layer class="Simple{{ style.symbol | capitalize }}" enabled="1">
        <Option type="Map">
          <Option name="joinstyle" type="QString" value="round"/>
          <Option name="capstyle" type="QString" value="round"/>
          {% for name, value in rule.options.items() %}
          <Option name="{{ name }}" type="QString" value="{{ value }}"/>
          {% endfor %}
        </Option>
        <data_defined_properties>{{ computed(rule.computed) }}</data_defined_properties>
      </layer>
    </symbol>
    {% endfor %}
  </symbols>
  {% if style.order %}
  <orderby><orderByClause asc="1" nullsFirst="1">{{ style.order }}</orderByClause></orderby>
  {% endif %}
</renderer-v2>
<layerOpacity>{{ style.opacity }}</layerOpacity>
{% if style.label %}
{% set label = style.label %}
<labeling type="simple">
  <settings calloutType="simple">
    <text-style fieldName="{{ label.text }}" isExpression="1" allowHtml="0" fontFamily="Arial" fontSize="{{ label.points }}" fontSizeUnit="Point"
                fontWeight="{{ 75 if label.bold else 50 }}" textColor="28,39,51,255" textOpacity="1" multilineHeight="1">
      <text-buffer bufferDraw="1" bufferSize="{{ label.points / 8 }}" bufferSizeUnits="MM" bufferColor="255,255,255,255" bufferOpacity="0.9"/>
    </text-style>
    <text-format multilineAlign="3"/>
    <placement placement="{{ label.placement }}" dist="{{ label.gap }}" distUnits="MM" priority="{{ label.priority }}" quadOffset="4"
               geometryGeneratorEnabled="{{ 1 if label.point else 0 }}" geometryGenerator="{{ label.point }}" geometryGeneratorType="PointGeometry"/>
    <rendering drawLabels="1" obstacle="0" zIndex="{{ label.priority }}"/>
    <dd_properties>{{ computed(label.computed) }}</dd_properties>
    <callout type="simple"><Option type="Map"><Option name="enabled" type="QString" value="{{ label.leader | int }}"/></Option></callout>
  </settings>
</labeling>
{% endif %}
{% endmacro %}
